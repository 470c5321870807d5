"""How `flowemg run` grows with length and channels, and what the first run after installing costs."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import h5py
import numpy as np

from benchmarks.harness import Row, cost

RATE = 2000
GRAPH = """\
flowemg: 1
nodes:
  emg:      {type: source}
  band:     {type: bandpass}
  windows:  {type: window, length: 200 ms, step: 50 ms}
  hudgins:  {type: features, use: hudgins}
  features: {type: sink}
"""


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "graph.yaml").write_text(GRAPH, "utf-8")
        _run(folder, minutes=1, channels=16)  # fills the cache of kernels
        base = _run(folder, minutes=6, channels=16)
        beside = "6 minutes of 16 channels at 2 kHz"
        for work, grown in (("An hour", _run(folder, 60, 16)), ("160 channels", _run(folder, 6, 160))):
            times = f"{grown[0]:.1f} s against {base[0]:.1f} s"
            yield Row(
                f"{work}, file to Hudgins features: time", beside, [grown[0] / base[0]], most=11, detail=times
            )
            memory = f"{grown[1]:.0f} MiB against {base[1]:.0f} MiB"
            bound = 1.2 if work == "An hour" else None
            yield Row(f"{work}: peak memory", beside, [grown[1] / base[1]], most=bound, detail=memory)
        with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "cache")):
            first, second = (_run(folder, minutes=1, channels=16)[0] for _ in range(2))
        kernels = len(list((folder / "cache").rglob("*.nbi")))
        detail = f"{first:.1f} s against {second:.1f} s; {kernels} kernels compiled"
        yield Row(
            "The first run after installing, on one minute", "the second run", [first / second], detail=detail
        )


def _run(folder: Path, minutes: int, channels: int) -> tuple[float, float]:
    minute = np.random.default_rng(0).normal(0, 1000, (60 * RATE, channels)).astype(np.int16)
    with h5py.File(folder / "in.h5", "w") as file:
        samples = file.create_dataset("emg", (minutes * len(minute), channels), np.int16)
        for start in range(0, len(samples), len(minute)):
            samples[start : start + len(minute)] = minute
    options = ("--rate", str(RATE), "-o", folder / "out", "--force")
    return cost("-m", "flowemg", "run", folder / "graph.yaml", folder / "in.h5", *options)
