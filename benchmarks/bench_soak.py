"""256 channels at 2 kHz through `hudgins`, in real time. FLOWEMG_SOAK_SECONDS sets the length."""

import json
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row
from benchmarks.live_rig import PATIENCE, amplifier, running, sleep_until, trained

RATE, CHANNELS, PACKET = 2000, 256, 20
SECONDS = int(os.environ.get("FLOWEMG_SOAK_SECONDS", "600"))


def measure() -> Iterator[Row]:
    import psutil
    import pylsl

    with tempfile.TemporaryDirectory() as folder:
        _, noise = trained(RATE, CHANNELS, Path(folder, "model.flowemg"))
        name, outlet = amplifier(RATE, CHANNELS)
        command = ["-m", "flowemg", "run", f"{folder}/model.flowemg", f"lsl:{name}", "-o", f"{folder}/out"]
        with running(*command, "--duration", f"{SECONDS}s") as child:
            assert outlet.wait_for_consumers(PATIENCE)
            process, memory = psutil.Process(child.pid), []
            start, origin, busy = time.perf_counter(), pylsl.local_clock(), sum(process.cpu_times()[:2])
            for first in range(0, SECONDS * RATE, PACKET):
                sleep_until(start + (first + PACKET) / RATE)
                if first % RATE == 0:
                    memory.append(process.memory_info().rss / 2**20)
                row = first % len(noise)
                outlet.push_chunk(noise[row : row + PACKET], origin + (first + PACKET - 1) / RATE)
            busy = sum(process.cpu_times()[:2]) - busy
            assert child.wait(PATIENCE) == 0
        report = json.loads(Path(folder, "out", "run.json").read_text(encoding="utf-8"))
        decisions = len(Path(folder, "out", "decision.csv").read_text(encoding="utf-8").splitlines()) - 1

    work, source = f"{CHANNELS} channels at 2 kHz for {SECONDS} s", report["sources"]["emg"]
    latency = ", ".join(f"{key} {1000 * report['latency'][key]:.1f} ms" for key in ("median", "p99", "worst"))
    detail = f"{len(source['gaps'])} gaps, {decisions:,} decisions; {busy / SECONDS:.0%} of a core; {latency}"
    yield Row(
        f"{work}: samples processed", "samples sent", [source["samples"] / (SECONDS * RATE)], 1, detail=detail
    )
    tenths = np.array_split(memory, 10)
    early, late = tenths[1].max(), tenths[-1].max()
    detail = f"{late:.0f} MiB against {early:.0f} MiB"
    yield Row(
        f"{work}: memory in the last tenth", "the second tenth", [late / early], most=1.05, detail=detail
    )
