"""The `hudgins` graph beside the same work by hand: one live step, and a whole evaluation."""

import json
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

import flowemg
from benchmarks.harness import DATA, PEER_PYTHON, ROOT, Row, local, peer, race

PATTERN = "Participant{subject}/{split}/3dc/EMG/3dc_EMG_gesture_{cycle}_{label}.txt"


def measure() -> Iterator[Row]:
    yield _live_step()
    yield _evaluation()


def _gestures(split: str) -> np.ndarray:
    """(gesture, time, channel): 2 s of 8 channels of one person's ten movements."""
    files = [DATA / "3dc" / PATTERN.format(subject=1, split=split, cycle=0, label=n) for n in range(1, 11)]
    return np.array([np.loadtxt(file, delimiter=",")[:2000, :8] for file in files])


def _live_step() -> Row:
    training, x = _gestures("train"), np.vstack(list(_gestures("test")))
    graph = flowemg.load("hudgins").fit(training, labels=range(len(training)), rate=1000)
    chunks = np.split(x, len(x) // 50)

    def live() -> np.ndarray:
        with graph.stream(rate=1000, channels=8) as stream:
            return np.concatenate([stream.push(chunk)["decision"].data for chunk in chunks])[:, 0]

    ours = local(live)
    with peer("decoding:live_steps", training=training, x=x) as theirs:
        # A filter's very first output is 0 here and a rounding error in SciPy, which can add a zero crossing
        # to a training window, and so tip a decision that was on the edge.
        np.testing.assert_array_less(0.99, (ours.result == theirs.result).mean())
        work = f"One live step through `hudgins`, 50 samples of 8 channels, {len(chunks)} times"
        return race(work, "SciPy, LibEMG and scikit-learn by hand", ours, theirs, least=5)


def _evaluation() -> Row:
    def output(*command: object) -> str:
        return subprocess.run(
            list(map(str, command)), cwd=ROOT, capture_output=True, text=True, check=True
        ).stdout

    options = ("--rate", 1000, "--by", "subject", "--test", "split=test", "--json")
    command = (sys.executable, "-m", "flowemg", "evaluate", "hudgins", DATA / "3dc" / PATTERN)
    ours = local(lambda: output(*command, *options))
    theirs = local(lambda: output(PEER_PYTHON, "-m", "benchmarks.peers.decoding", DATA / "3dc"))
    accuracies = json.loads(ours.result)["mean"]["accuracy"], float(theirs.result.split()[-1])
    np.testing.assert_allclose(*accuracies, atol=0.003)
    return race(
        "`evaluate hudgins` on five people, whole process", "a LibEMG script", ours, theirs, least=3, rounds=3
    )
