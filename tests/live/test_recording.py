"""A graph gives the same outputs on a recording as it gave live."""

import json

import numpy as np
import pytest

import flowemg
from flowemg.cli import main
from flowemg.live import Session
from tests.live.amplifier import samples
from tests.live.lab import FROZEN, Kept, received, until

GRAPH = {
    "flowemg": 1,
    "nodes": {
        "emg": {"type": "source"},
        "band": {"type": "highpass", "cutoff": "20 Hz"},
        "windows": {"type": "window", "length": "100 ms", "step": "30 ms"},
        "features": {"type": "features", "use": ["mav", "wl"]},
        "fast": {"type": "sink"},
        "force": {"type": "source"},
        "slow": {"type": "sink"},
        "cues": {"type": "source", "kind": "events"},
        "marks": {"type": "sink"},
    },
}


def test_two_drifting_amplifiers_with_gaps_and_markers_replay_exactly(amplifiers, tmp_path):
    emg = amplifiers.start(channels=["left", "right", "Trigger"])
    force, cues = amplifiers.start(channels=["force"], rate=250, format="int32"), amplifiers.markers()
    inputs = {"emg": emg.address, "force": force.address, "cues": cues.address}
    rng, kept, path = np.random.default_rng(0), Kept(), tmp_path / "raw.xdf"
    with Session(flowemg.load(GRAPH), inputs, files=kept, record=path) as session:
        cues.mark("early", emg.origin + 4000 / 990)
        for packet in np.delete(np.arange(60), [20, 21, 22]):
            for stream, size, rate in [(emg, 100, 990), (force, 25, 251)]:
                stamps = emg.origin + (packet * size + np.arange(size)) / rate
                stream.send(size, stamps=stamps + rng.normal(0, 1e-4, size))
            if packet == 52:
                cues.mark("late", emg.origin + 5100 / 990)
        received(session, 5700)
        until(lambda: [given.samples for given in session.status().inputs.values()] == [5700, 1425, 2])

    (tmp_path / "graph.json").write_text(json.dumps(GRAPH))
    replayed = [f"{source}={path}#{address[4:]}" for source, address in inputs.items()]
    assert main(["run", str(tmp_path / "graph.json"), *replayed, "-o", str(tmp_path / "out")]) == 0
    for sink in ("fast", "slow"):
        offline = np.loadtxt(tmp_path / "out" / f"{sink}.csv", delimiter=",", skiprows=1)
        np.testing.assert_array_equal(offline, np.c_[kept[sink].times, kept[sink].data])
    marks = np.loadtxt(tmp_path / "out" / "marks.csv", str, delimiter=",", skiprows=1)
    assert marks[:, 0].astype(float).tolist() == kept["marks"].time.tolist()
    assert marks[:, 3].tolist() == kept["marks"].label.tolist() == ["early", "late"]
    assert kept["marks"].time == pytest.approx([4.0, 5.1], abs=0.001)
    gaps = json.loads((tmp_path / "out" / "run.json").read_text())["sources"]["emg"]["gaps"]
    assert (
        gaps == session.report()["sources"]["emg"]["gaps"] == [{"time": 2, "duration": 0.3, "samples": 300}]
    )


def test_a_version_1_recording_still_reads_the_same():
    recording = flowemg.read(FROZEN)
    (signal,) = recording.signals
    numbers = np.delete(np.arange(600), slice(200, 300))
    np.testing.assert_array_equal(signal.data, samples(0, 600, 2)[numbers])
    np.testing.assert_array_equal(signal.times, numbers / 1000)
    assert (signal.channels, signal.units) == (("left", "right"), ("uV", "uV"))
    assert recording.events.label.tolist() == ["rest", "fist"]
    assert recording.events.time == pytest.approx([0.05, 0.4], abs=1e-9)
