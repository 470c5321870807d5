"""From the push of a packet to the arrival of its decision over LSL, beside a relay that computes nothing.

The two get the same packets in turn, so they meet the same load. flowemg also records and writes its CSV.
"""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row

RATE, CHANNELS, PACKET, LENGTH, STEP = 1000, 8, 10, 200, 50
SECONDS = int(os.environ.get("FLOWEMG_LATENCY_SECONDS", "60"))


def decides_at(count: int) -> bool:
    return count >= LENGTH and count % STEP == 0


def relay(name: str) -> None:
    """The least that any program must do: pull, and push a marker where a window ends."""
    import pylsl

    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-out", "Markers", 2, 0, "string", f"{name}-out"))
    inlet, count = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0]), 0
    while True:
        for stamp in inlet.pull_chunk(0.1, min_samples=1, as_numpy=True)[1].tolist():
            count += 1
            if decides_at(count):
                outlet.push_sample(["rest", "1.0"], stamp)


def measure() -> Iterator[Row]:
    import pylsl

    import flowemg
    from benchmarks.live_rig import PATIENCE, amplifier, running, sleep_until, subscribe, trained

    with tempfile.TemporaryDirectory() as folder:
        model, noise = trained(RATE, CHANNELS, Path(folder, "model.flowemg"))
        data = np.resize(noise, (SECONDS * RATE, CHANNELS))
        (ours, our_outlet), (theirs, their_outlet) = (amplifier(RATE, CHANNELS) for _ in range(2))
        command = ["-m", "flowemg", "run", f"{folder}/model.flowemg", f"lsl:{ours}", "-o", f"{folder}/out"]
        command += ["--to", f"decision=lsl:{ours}-out", "--record", f"{folder}/raw.xdf"]
        with running(*command), running("-m", "benchmarks.bench_live", theirs):
            sides = [(our_outlet, subscribe(f"{ours}-out")), (their_outlet, subscribe(f"{theirs}-out"))]
            assert all(outlet.wait_for_consumers(PATIENCE) for outlet, _ in sides)
            delays: tuple[list[float], list[float]] = ([], [])
            labels, start, origin = [], time.perf_counter(), pylsl.local_clock()
            for count in range(PACKET, len(data) + 1, PACKET):
                for side, (outlet, inlet) in enumerate(sides):
                    sleep_until(start + (count + side * PACKET / 2) / RATE)
                    pushed = time.perf_counter()
                    outlet.push_chunk(data[count - PACKET : count], origin + (count - 1) / RATE)
                    if decides_at(count):
                        labels.append(inlet.pull_sample(PATIENCE)[0][0])
                        delays[side].append(time.perf_counter() - pushed)
            del sides, inlet
    assert labels[::2] == model.run(flowemg.Signal(data, RATE))["decision"].labels.tolist()
    (median, p99), (bare_median, bare_p99) = (1000 * np.percentile(own, [50, 99]) for own in delays)
    detail = f"p99 {p99:.2f} ms against {bare_p99:.2f} ms; median {median:.2f} against {bare_median:.2f}"
    work = f"Push to decision, 99th percentile of {len(delays[0]):,}"
    yield Row(
        work, "1.5 times a bare pylsl relay, plus 1 ms", [p99 / (1.5 * bare_p99 + 1)], most=1, detail=detail
    )


if __name__ == "__main__":
    relay(sys.argv[1])
