import re

import flowemg
from tests.commands import in_child


def test_the_demo_needs_nothing_and_shows_that_live_equals_offline(tmp_path):
    done = in_child("demo", cwd=tmp_path)
    assert done.code == 0, done.err
    assert float(re.search(r"([\d.]+) % of", done.out)[1]) > 90
    assert "live decisions equal the offline ones" in done.out
    folder = tmp_path / "flowemg-demo"
    assert (folder / "decisions.png").read_bytes().startswith(b"\x89PNG")
    assert "Offline and live" in (folder / "report.html").read_text("utf-8")
    assert flowemg.load(folder / "demo.flowemg").sinks == ("decision", "effort")
    assert "--force" in in_child("demo", cwd=tmp_path).err
