"""HDF5, in flowemg's layout."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from flowemg.core.recording import Output
from flowemg.core.signal import Signal
from flowemg.io.atomic import safe_name
from flowemg.io.writers.job import Job, Write
from flowemg.io.writers.variables import described, gathered

_CHUNK_VALUES = 2**14


@contextlib.contextmanager
def writer(temporary: Path, job: Job) -> Iterator[Write]:
    with h5py.File(temporary, "w") as file:
        for name, values in described(job).items():
            _store(file, name, values)
        if job.sampled:
            yield _appender(file, job.spec.width)
        else:
            batches: list[Output] = []
            yield batches.append
            for name, values in gathered(job, batches).items():
                _store(file, f"columns/{safe_name(name)}", values)


def _appender(file: h5py.File, width: int) -> Write:
    rows = _CHUNK_VALUES // width + 1
    data = file.create_dataset("data", (0, width), "f8", maxshape=(None, width), chunks=(rows, width))
    time = file.create_dataset("time", (0,), "f8", maxshape=(None,), chunks=(_CHUNK_VALUES // 4,))

    def append(signal: Signal) -> None:
        for dataset, values in ((data, signal.data), (time, signal.times)):
            first = len(dataset)
            dataset.resize(first + len(values), axis=0)
            dataset[first:] = values

    return append


def _store(file: h5py.File, name: str, values: np.ndarray) -> None:
    if values.dtype.kind == "U":
        file.create_dataset(name, data=values.astype(object), dtype=h5py.string_dtype())
    else:
        file[name] = values
