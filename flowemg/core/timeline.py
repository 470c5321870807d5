"""Between a recorder's clock and the time of a graph, which is sample number over rate.

No amplifier keeps its stated rate exactly, so the two part: by 1 % that is a second every two minutes.
"""

import numpy as np

from flowemg.core.blocks import Array
from flowemg.core.events import Events

_MOST_ROWS = 2**22


class Timeline:
    """The stamps and times of one stream's samples. Stamps count from its first."""

    def __init__(self) -> None:
        self._rows = np.empty((4, 1024))  # highest stamp so far, time, time less that stamp, and own stamp
        self._count = 0
        self.reached = 0.0
        """The latest stamp. What is asked about earlier ones will not change."""
        self.needed_from = -np.inf
        """Samples stamped before this may be forgotten."""

    def extend(self, stamps: Array, times: Array) -> None:
        """Add the next samples."""
        if self._count + len(stamps) > self._rows.shape[1]:
            self._make_room(len(stamps))
        rising, own, ahead, raw = self._rows[:, self._count : self._count + len(stamps)]
        np.fmax.accumulate(np.fmax(stamps, self.reached), out=rising)
        own[:], raw[:] = times, stamps
        np.subtract(times, rising, out=ahead)
        self._count += len(stamps)
        self.reached = float(rising[-1])

    def times(self, stamps: Array) -> Array:
        """The times of these moments. Before the first sample and after the last, the clocks run alike."""
        known, _, ahead, _ = self._rows[:, : self._count]
        return stamps + np.interp(stamps, known, ahead) if self._count else stamps

    def stamps(self, times: Array) -> Array:
        """The stamps that the samples at these times came with."""
        _, known, _, raw = self._rows[:, : self._count]
        if not self._count:
            return times
        rows = np.minimum(np.searchsorted(known, times), self._count - 1)
        return raw[rows] + (times - known[rows])

    def place(self, events: Events) -> Events:
        """Stamped events, moved to the times of the samples at which they happened."""
        placed = events[:]
        placed.time, placed.detected_at = self.times(events.time), self.times(events.detected_at)
        if events.duration.any():
            ends = events.time + events.duration
            placed.duration = events.duration + ((self.times(ends) - ends) - (placed.time - events.time))
        return placed

    def centre(self, start: float, stop: float) -> tuple[float, float] | None:
        """The mean stamp and time of the samples stamped from `start` up to `stop`, if there are any."""
        first, last = np.searchsorted(self._rows[0, : self._count], (start, stop))
        if first >= last:
            return None
        return float(self._rows[0, first:last].mean()), float(self._rows[1, first:last].mean())

    def _make_room(self, more: int) -> None:
        unneeded = int(np.searchsorted(self._rows[0, : self._count], self.needed_from)) - 1
        bounded = self._count - _MOST_ROWS if self.needed_from > -np.inf else 0
        kept = self._rows[:, max(unneeded, bounded, 0) : self._count]
        self._count = kept.shape[1]
        if 3 * self._count // 2 + more > self._rows.shape[1]:  # otherwise reuse it, or the heap fragments
            self._rows = np.empty((4, 2 * self._count + more))
        self._rows[:, : self._count] = kept
