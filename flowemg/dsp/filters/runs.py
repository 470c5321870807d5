"""Keeping a NaN from spreading through a method that sees the whole signal."""

from collections.abc import Callable

import numpy as np

from flowemg.core.blocks import Array


def over_finite_runs(method: Callable[[Array], Array], x: Array) -> Array:
    """Apply a method for (time, channel) arrays to each run of finite samples; the rest becomes NaN."""
    finite = np.isfinite(x)
    if finite.all():
        return method(x)
    y = np.full(x.shape, np.nan)
    for c in range(x.shape[1]):
        edges = np.flatnonzero(np.diff(finite[:, c], prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            y[start:stop, c : c + 1] = method(x[start:stop, c : c + 1])
    return y
