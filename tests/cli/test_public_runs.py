"""The shipped analysis graphs, run on the public recordings as a user would."""

import json
from pathlib import Path

import polars as pl
import pytest

RECORDINGS = {
    "fatigue/emg_bursts.h5": (),
    "lower_limb/1Nmar.txt": ("--channels", "index:0-3"),
    "hand_grasps/female_1.mat#hook/1": ("--rate", 500),
    "3dc/Participant1/train/3dc/EMG/3dc_EMG_gesture_0_1.txt": ("--rate", 1000),
}


def test_envelope_runs_on_every_sample_file_whose_rate_allows_it(data, cli):
    entries = json.loads((data / "formats/expected.json").read_text(encoding="utf-8"))
    entries = [entry for entry in entries if entry["rate"]]
    assert len(entries) >= 28
    for entry in entries:
        rate = () if entry["rate_in_file"] else ("--rate", entry["rate"])
        done = cli("run", "envelope", data / "formats" / entry["path"], *rate, "-o", "out", "--force")
        if entry["rate"] <= 40:
            assert (done.code, "low is 20 Hz" in done.err) == (2, True), entry
        else:
            assert done.code == 0, done.err
            assert len(pl.read_csv("out/envelope.csv")) == entry["samples"], entry


@pytest.mark.parametrize("recording", RECORDINGS)
@pytest.mark.parametrize("graph", ["envelope", "hht", "wavelets", "fatigue", "quality", "synergies"])
def test_an_analysis_graph_gives_rows_at_every_sink(data, cli, graph, recording):
    done = cli("run", graph, data / recording, *RECORDINGS[recording], "-o", "out")
    if graph == "synergies" and recording.startswith("fatigue"):
        assert "need two channels or more" in done.err
        return
    assert done.code == 0, done.err
    rows = [len(pl.read_csv(path, infer_schema=False)) for path in Path("out").glob("*.csv")]
    assert min(rows) > 0
