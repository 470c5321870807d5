"""The level and spread of each column over several stretches, leaving out what is not finite."""

from collections.abc import Sequence

import numpy as np

from flowemg.core.blocks import Array


def extremes(parts: Sequence[Array]) -> tuple[Array, Array]:
    """The least and the greatest value of each column; both 0 for one with no values."""
    low = np.min([x.min(axis=0, where=np.isfinite(x), initial=np.inf) for x in parts], axis=0)
    high = np.max([x.max(axis=0, where=np.isfinite(x), initial=-np.inf) for x in parts], axis=0)
    return np.where(low <= high, low, 0.0), np.where(low <= high, high, 0.0)


def peaks(parts: Sequence[Array]) -> Array:
    """The greatest absolute value of each column."""
    return np.abs(extremes(parts)).max(axis=0)


def moments(parts: Sequence[Array]) -> tuple[Array, Array]:
    """The mean and the standard deviation of each column; exactly 0 for the latter where it is constant."""
    count = np.maximum(sum(np.isfinite(x).sum(axis=0) for x in parts), 1)
    low, _ = extremes(parts)
    mean = low + sum((x - low).sum(axis=0, where=np.isfinite(x)) for x in parts) / count
    squares = sum(np.square(x - mean).sum(axis=0, where=np.isfinite(x)) for x in parts)
    return mean, np.sqrt(squares / count)
