"""From a recorder's timestamps to sample numbers, with gaps counted in.

Stamps are compared as steps, in sampling periods, so a regular stream has steps of 1. Only a long step
can be a gap. Whether it is one, or only jitter, is for `judge` to say.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from flowemg.core.blocks import Array
from flowemg.core.jumps import MEMORY, judge

_SUSPICIOUS = 1.5  # periods: the shortest step that could hide a sample
_HABIT = 10.0  # seconds for which steps that proved harmless are not examined again
_SCAN = 1 << 14  # steps searched at once, so that a long file with many gaps takes linear time
_LONGEST = 1 << 16  # steps remembered, however high the rate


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
        self._last = np.nan
        self._held: tuple[Array, Array, Array] | None = None
        self._past = np.empty(2 * min(max(round(MEMORY * rate), 16), _LONGEST))
        self._filled = 0
        self._harmless: deque[tuple[int, float]] = deque(maxlen=3)
        self._limit = _SUSPICIOUS
        self._limit_ends = 0

    def place(self, data: Array, stamps: Array) -> list[Stretch]:
        """The samples whose place is now certain; others may be held for a later call."""
        if not len(data):
            return []
        steps = np.empty(len(stamps))
        with np.errstate(invalid="ignore", over="ignore"):
            steps[0] = stamps[0] - self._last
            np.subtract(stamps[1:], stamps[:-1], out=steps[1:])
            steps *= self._rate
        self._last = stamps[-1]
        if self._held is not None:
            data, stamps, steps = map(np.concatenate, zip(self._held, (data, stamps, steps), strict=True))
        elif steps.max() <= _SUSPICIOUS:
            return [Stretch(data, stamps, self._advance(steps), 0)]
        return self._sort(data, stamps, steps, ended=False)

    def flush(self) -> list[Stretch]:
        """The samples still held, at the end of the stream."""
        return [] if self._held is None else self._sort(*self._held, ended=True)

    def _sort(self, data: Array, stamps: Array, steps: Array, *, ended: bool) -> list[Stretch]:
        """Cut at each gap, and hold everything from a step that cannot be judged yet."""
        steps[steps == np.inf] = np.nan
        starts = [(0, self._next, 0)]
        row = 0
        while (row := self._pass_ordinary(steps, row)) < len(steps):
            verdict = judge(self._recent(), steps[row:], self._rate, ended)
            if verdict is None:
                break
            if verdict.missing:
                self._next += verdict.missing
                starts.append((row, self._next, verdict.missing))
            else:
                self._get_used_to(steps[row])
            self._advance(np.array([verdict.step]))
            row += 1
        self._held = (data[row:].copy(), stamps[row:].copy(), steps[row:]) if row < len(steps) else None
        stops = [start for start, _, _ in starts[1:]] + [row]
        return [
            Stretch(data[start:stop], stamps[start:stop], first, missing)
            for (start, first, missing), stop in zip(starts, stops, strict=True)
            if start < stop
        ]

    def _pass_ordinary(self, steps: Array, row: int) -> int:
        """Accept steps from `row` on, and return the position of the first that needs judging."""
        while row < len(steps):
            left = self._limit_ends - self._next
            limit, count = (self._limit, min(left, _SCAN)) if left > 0 else (_SUSPICIOUS, _SCAN)
            part = steps[row : row + count]
            long = np.flatnonzero(part > limit)
            self._advance(part[: long[0]] if len(long) else part)
            if len(long):
                return row + int(long[0])
            row += len(part)
        return row

    def _get_used_to(self, step: float) -> None:
        """After three harmless steps in a short time, let ones like them through with no wait."""
        self._harmless.append((self._next, step))
        habit = round(_HABIT * self._rate)
        if len(self._harmless) == self._harmless.maxlen and self._next - self._harmless[0][0] < habit:
            self._limit = 1.25 * min(size for _, size in self._harmless)
            self._limit_ends = self._next + habit

    def _advance(self, steps: Array) -> int:
        """Number these samples, remember their steps, and return the first number."""
        first = self._next
        self._next += len(steps)
        steps = steps[-(len(self._past) // 2) :]
        if self._filled + len(steps) > len(self._past):
            recent = self._recent().copy()
            self._past[: len(recent)], self._filled = recent, len(recent)
        self._past[self._filled : self._filled + len(steps)] = steps
        self._filled += len(steps)
        return first

    def _recent(self) -> Array:
        return self._past[max(self._filled - len(self._past) // 2, 0) : self._filled]
