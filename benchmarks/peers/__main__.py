"""Serves one job of a peer: prepares it, then runs and times it whenever a line arrives."""

import contextlib
import importlib
import sys
import time
from pathlib import Path

import numpy as np


def serve(job: str, folder: Path) -> None:
    """`job` is `module:function`; the function takes the arrays in `in.npz` and returns the work to time."""
    answers = sys.stdout
    with contextlib.redirect_stdout(sys.stderr), np.load(folder / "in.npz") as given:
        module, function = job.split(":")
        arguments = {name: array.item() if array.ndim == 0 else array for name, array in given.items()}
        work = getattr(importlib.import_module(f"benchmarks.peers.{module}"), function)(**arguments)
        np.save(folder / "out.npy", work())
        print("ready", file=answers, flush=True)
        for _ in sys.stdin:
            start = time.perf_counter()
            work()
            print(time.perf_counter() - start, file=answers, flush=True)


if __name__ == "__main__":
    serve(sys.argv[1], Path(sys.argv[2]))
