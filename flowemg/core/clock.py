"""From a recorder's timestamps to sample numbers, with gaps counted in."""

from typing import NamedTuple

import numpy as np

from flowemg.core.blocks import Array


class Stretch(NamedTuple):
    """Samples with no gap among them."""

    data: Array
    stamps: Array
    first: int
    """The sample number of the first row, with gaps counted in."""
    missing: int
    """How many samples are missing just before it."""


class Clock:
    """Numbers the samples of one stream. The result does not depend on how they are cut into chunks."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._next = 0
        self._last: float | None = None

    def place(self, data: Array, stamps: Array) -> list[Stretch]:
        """The samples whose place is now certain; others may be held for a later call."""
        if not len(data):
            return []
        steps = np.diff(stamps, prepend=stamps[0] if self._last is None else self._last) * self._rate
        self._last = stamps[-1]
        gaps = {int(i): round(steps[i]) - 1 for i in np.flatnonzero(steps > 1.5)}
        edges = sorted({0, *gaps, len(data)})
        stretches = []
        for start, stop in zip(edges, edges[1:], strict=False):  # noqa: RUF007
            missing = gaps.get(start, 0)
            stretches.append(Stretch(data[start:stop], stamps[start:stop], self._next + missing, missing))
            self._next += missing + stop - start
        return stretches

    def flush(self) -> list[Stretch]:
        """The samples still held, at the end of the stream."""
        return []
