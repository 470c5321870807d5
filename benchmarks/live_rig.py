"""What the live benchmarks share: a trained model, a bare pylsl amplifier and `flowemg run` beside it."""

import contextlib
import signal
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import flowemg
from benchmarks.harness import ROOT

PATIENCE = 120.0


def trained(rate: int, channels: int, path: Path) -> tuple[Any, np.ndarray]:
    """`hudgins` trained on noise of two strengths and saved, and some seconds of such noise to send."""
    random = np.random.default_rng(0)
    noise = [level * random.standard_normal((30 * rate, channels), np.float32) for level in (1, 2)]
    model = flowemg.load("hudgins").fit([flowemg.Signal(x, rate) for x in noise], labels=["rest", "fist"])
    model.save(path)
    return model, np.concatenate([x[: 5 * rate] for x in noise])


def amplifier(rate: int, channels: int) -> tuple[str, Any]:
    """A new outlet, and its name."""
    import pylsl

    name = f"bench-{uuid.uuid4().hex[:8]}"
    return name, pylsl.StreamOutlet(pylsl.StreamInfo(name, "EMG", channels, rate, "float32", name))


def subscribe(name: str) -> Any:
    """An inlet that is open."""
    import pylsl

    (info,) = pylsl.resolve_byprop("name", name, 1, PATIENCE)
    inlet = pylsl.StreamInlet(info, recover=False)
    inlet.open_stream(PATIENCE)
    return inlet


def sleep_until(moment: float) -> None:
    time.sleep(max(moment - time.perf_counter(), 0))


@contextlib.contextmanager
def running(*arguments: str | Path) -> Iterator[subprocess.Popen[bytes]]:
    """A Python process with these arguments, which is stopped at the end if it still runs."""
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        try:
            yield child
        finally:
            child.send_signal(signal.SIGTERM)
