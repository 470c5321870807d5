import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flowemg.study.batch import folder_names
from tests.study.recordings import PATTERN, write_csv, write_graph, write_node, write_study

DOUBLE = "@flowemg.node\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def run(cli):
    write_study(takes=1)
    write_node(DOUBLE)
    graph = write_graph("d: {type: double}", "out: {type: sink}")
    return lambda *more: cli("run", graph, PATTERN, "-o", "out", *more)


def reused():
    return json.loads(Path("out/run.json").read_text())["reused"]


def test_a_batch_gives_a_folder_per_file_and_one_summary(run):
    assert run().code == 0
    summary, source = pd.read_csv("out/summary.csv"), pd.read_csv("data/S2/open_1.csv")
    assert list(summary.columns[:3]) == ["subject", "label", "take"]
    row = summary.set_index(["subject", "label"]).loc[2, "open"]
    assert row["out.b.mean"] == pytest.approx(2 * source["b"].mean())
    np.testing.assert_allclose(pd.read_csv(Path("out", row["folder"], "out.csv"))["b"], 2 * source["b"])
    assert run().code == 2


def test_a_bad_file_stops_no_other_and_the_batch_resumes(run):
    Path("data/S1/open_1.csv").write_bytes(b"")
    done = run()
    assert done.code == 2
    assert "data/S1/open_1.csv: the file is empty" in done.err
    assert pd.read_csv("out/summary.csv")["status"].tolist() == ["ok", "failed", *["ok"] * 4]
    write_csv("data/S1/open_1.csv", np.ones((10, 2)))
    assert (run().code, reused()) == (0, 5)


def test_what_changed_is_done_again(run):
    run()
    write_csv("data/S1/open_1.csv", np.ones((10, 2)))
    Path("out/S2_flex_1/out.csv").unlink()
    assert (run("--resume").code, reused()) == (0, 4)
    write_node(DOUBLE.replace("2 *", "3 *"))
    assert (run("--resume").code, reused()) == (0, 0)
    assert pd.read_csv("out/S1_open_1/out.csv")["a"][0] == 3
    assert (run("--resume", "--channels", "a").code, reused()) == (0, 0)


def test_two_jobs_write_the_same_as_one(run):
    run()
    Path("out").rename("one")
    assert run("--jobs", 2).code == 0
    files = [path.relative_to("one") for path in Path("one").rglob("*.csv")]
    assert len(files) == 7
    assert all(Path("one", file).read_bytes() == Path("out", file).read_bytes() for file in files)


def test_each_person_is_normalised_by_their_own_calibration(cli):
    for subject, peak in ((1, 2.0), (2, 8.0)):
        write_csv(f"S{subject}/mvc.csv", np.full((2000, 2), peak))
        write_csv(f"S{subject}/task.csv", np.ones((10, 2)))
    graph = write_graph("n: {type: normalise, method: max, learn: calibration}", "out: {type: sink}")
    assert "--calibration" in cli("run", graph, "S1/task.csv", "-o", "out").err
    assert (
        cli("run", graph, "S{subject}/task.csv", "--calibration", "S{subject}/mvc.csv", "-o", "out").code == 0
    )
    assert pd.read_csv("out/summary.csv")["out.a.mean"].tolist() == [0.5, 0.125]


def test_folder_names_are_distinct_and_stay_inside():
    names = folder_names(["d/a.csv", "d/A.txt", "d/run.json.csv", "d/x.mat#../up"])
    assert names == ["a", "A_2", "run.json_2", "x_.._up"]
