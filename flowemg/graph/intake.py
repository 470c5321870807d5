"""From the samples and markers of an input to blocks and events on the graph's clock."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flowemg.core.blocks import Array, Block
from flowemg.core.clock import Clock, Stretch
from flowemg.core.errors import FlowemgError, listing
from flowemg.core.events import Events
from flowemg.dsp.faults import FaultCounter
from flowemg.graph.admission import Admitted
from flowemg.graph.definition import Wire
from flowemg.graph.stages import Fork, Reader

BLOCK_VALUES = 2**15
"""Long chunks are cut into blocks of this many values, so that a block stays in the cache between nodes."""

MARKER_PATIENCE = 0.5
"""Seconds for which samples wait for a late marker, where a node reads both."""

_GAPS_LISTED = 1000


class SignalIntake:
    """One source of samples: numbers them, finds gaps and tallies bad values."""

    def __init__(self, name: str, admitted: Admitted, wire: Reader) -> None:
        self.name, self.spec = name, admitted.spec
        self._columns, self._wire = admitted.columns, wire
        self._rows = max(BLOCK_VALUES // self.spec.width, 64)
        self._clock = Clock(self.spec.rate)
        self._faults = FaultCounter(self.spec.rate, self.spec.width)
        self._stamped: bool | None = None
        self.next = 0
        """The number of the next sample, with gaps counted in."""
        self.start = 0.0
        """The time of sample 0."""
        self.gaps: list[dict[str, float]] = []
        self.gap_count = self.missing = 0

    @property
    def time(self) -> float:
        """How far the input has come."""
        return self.start + self.next / self.spec.rate

    def push(self, data: Array, stamps: Array | None) -> None:
        """Take a chunk that nobody will write into again."""
        if self._stamped is not (stamps is not None):
            if self._stamped is not None:
                fix = "Give times with every chunk, or with none."
                raise FlowemgError("some chunks have timestamps and some do not.", place=self.name, fix=fix)
            self._stamped = stamps is not None
        if self._columns is not None:
            data = data.take(self._columns, axis=1)
        if stamps is None:
            self._send(data)
        else:
            for stretch in self._clock.place(data, stamps):
                self._send_stretch(stretch)

    def end(self) -> None:
        for stretch in self._clock.flush():
            self._send_stretch(stretch)
        self._wire.end()

    def _send_stretch(self, stretch: Stretch) -> None:
        if stretch.missing:
            if len(self.gaps) < _GAPS_LISTED:
                seconds = stretch.missing / self.spec.rate
                self.gaps.append({"time": self.time, "duration": seconds, "samples": stretch.missing})
            self.gap_count += 1
            self.missing += stretch.missing
            self._wire.gap()
        self.next = stretch.first
        self._send(stretch.data)

    def _send(self, data: Array) -> None:
        count = len(data)
        if count > self._rows:
            for start in range(0, count, self._rows):
                self._send(data[start : start + self._rows])
        elif count:
            times = np.empty(count)
            if self._faults.scan(data, self.next, times):
                data = np.where(np.isinf(data), np.nan, data)
            self.next += count
            self._wire.receive(Block(data, times + self.start if self.start else times))

    def report(self) -> dict[str, Any]:
        faults, names = self._faults, self.spec.channels
        tallies = {"nan": faults.missing, "flat": faults.flat, "clipped": faults.clipped}
        return {
            "rate": self.spec.rate,
            "channels": list(names),
            "units": list(self.spec.units),
            "samples": self.next - self.missing,
            "gaps": list(self.gaps),
            "missing": self.missing,
            **{what: {names[i]: int(row[i]) for i in row.nonzero()[0]} for what, row in tallies.items()},
        }

    def warnings(self) -> list[str]:
        report, found = self.report(), []
        if self.gap_count:
            found.append(
                f"{self.gap_count:,} gap{'s' * (self.gap_count > 1)}, with {self.missing:,} samples missing; "
                f"the first is at {self.gaps[0]['time']:.3f} s. No window spans a gap, and filters restart."
            )
        words = {"nan": "NaN or infinite", "flat": "flat", "clipped": "clipped (stuck at the extreme value)"}
        for what, adjective in words.items():
            if counts := report[what]:
                found.append(f"{sum(counts.values()):,} samples are {adjective}, in {listing(counts, 6)}.")
        return [f"source '{self.name}': {text}" for text in found]


class Intake:
    """All the sources of one run."""

    def __init__(
        self, admitted: Mapping[str, Admitted], markers: list[str], roots: Mapping[Wire, Reader]
    ) -> None:
        unread = Fork([])
        self.signals = {n: SignalIntake(n, a, roots.get(Wire(n), unread)) for n, a in admitted.items()}
        self.markers = {name: roots.get(Wire(name), unread) for name in markers}
        self._origin: float | None = None
        self._anchored = False

    def anchor(self, starts: Mapping[str, float], events: Mapping[str, Events]) -> None:
        """For a recording: when each source starts and all its markers, in seconds from the first sample."""
        self._anchored = True
        for name, start in starts.items():
            self.signals[name].start = start
        for name, wire in self.markers.items():
            if marks := events.get(name):
                wire.receive(marks[marks.detected_at.argsort(kind="stable")])
            wire.advance(np.inf)

    def push(self, source: str, data: Array, stamps: Array | None) -> None:
        """Samples, with their timestamps if they have any."""
        intake = self.signals[source]
        if stamps is not None and not (self._anchored or intake.next) and len(stamps):
            self._origin = stamps[0] if self._origin is None else self._origin
            intake.start = stamps[0] - self._origin
        intake.push(data, stamps)
        for wire in self.markers.values():
            wire.advance(intake.time - MARKER_PATIENCE)

    def push_events(self, source: str, events: Events) -> None:
        """Markers, on the clock of the timestamps, or in seconds from the first sample where there are none."""
        if len(events):
            self.markers[source].receive(events.shifted(-self._origin) if self._origin else events)

    def end(self) -> None:
        for wire in self.markers.values():
            wire.end()
        for intake in self.signals.values():
            intake.end()

    def report(self) -> dict[str, dict[str, Any]]:
        """For each source of samples: what it was, and its gaps and bad values."""
        return {name: intake.report() for name, intake in self.signals.items()}

    def warnings(self) -> list[str]:
        return [text for intake in self.signals.values() for text in intake.warnings()]
