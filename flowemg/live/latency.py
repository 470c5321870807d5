"""Percentiles of a delay over a run of any length, in constant memory."""

import math

import numpy as np

_SHORTEST = 1e-6
_BINS_PER_E = 100  # each bin is 1 % wide
_BINS = 2200  # up to an hour


class Latency:
    """A histogram of delays, on a logarithmic scale."""

    def __init__(self) -> None:
        self._counts = np.zeros(_BINS, np.int64)
        self._worst = 0.0

    def add(self, seconds: float) -> None:
        """Count one delay."""
        position = _BINS_PER_E * math.log(seconds / _SHORTEST) if seconds > _SHORTEST else 0
        self._counts[int(min(position, _BINS - 1))] += 1
        self._worst = max(self._worst, seconds)

    def summary(self) -> dict[str, float]:
        """The median, the 99th percentile and the worst, in seconds; empty before the first."""
        below = np.cumsum(self._counts)
        if not below[-1]:
            return {}
        bins = np.searchsorted(below, np.array([0.5, 0.99]) * below[-1])
        median, p99 = np.minimum(_SHORTEST * np.exp((bins + 0.5) / _BINS_PER_E), self._worst).tolist()
        return {"median": median, "p99": p99, "worst": self._worst, "count": int(below[-1])}
