"""The part of a file that a run takes: one track, some of its channels, a rate and a target."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from flowemg.core.blocks import Array
from flowemg.core.channels import Choice
from flowemg.core.clock import Clock
from flowemg.core.errors import FlowemgError, listing, warn
from flowemg.core.events import Events
from flowemg.core.quantities import hertz
from flowemg.core.signal import Signal, signal_of, source_spec
from flowemg.core.target import Target
from flowemg.io.choosing import choose_channels, choose_track
from flowemg.io.contents import Chunk, Contents, Track
from flowemg.io.labels import column_events, read_label_file
from flowemg.io.roles import emg_likeness, is_label, is_marker

Truth = Events | tuple[Track, list[int]]
"""Where a target comes from: events in seconds from the first sample, or channels."""

_RATE_TOLERANCE = 1e-3  # devices round the rates that they state: 1259 Hz for 1259.26


class Selected:
    """Some channels of one track. Reading them reports the file's warnings, each once."""

    def __init__(
        self,
        contents: Contents,
        track: Track,
        columns: list[int],
        *,
        place: str,
        rate: float | str | None = None,
    ) -> None:
        self._contents = contents
        self._track = track
        self._columns = columns
        self._place = place
        self._truth: Truth | None = None
        names, units = ([values[i] for i in columns] for values in (track.channels, track.units))
        self.spec = source_spec(_rate(track, rate, place), names, units)
        self.samples = track.samples
        """The length, where it is known without reading everything."""
        self.start = track.start
        """The time of the first sample on the file's own clock."""
        # The user's rate stretches the file's clock, so that events and gaps stay with their samples.
        self._stretch = track.rate / self.spec.rate if track.rate else 1.0

    @property
    def events(self) -> Events:
        """The file's events, in seconds from the first sample."""
        events = self._contents.events.shifted(-self.start)
        events.time, events.detected_at, events.duration = (
            seconds * self._stretch for seconds in (events.time, events.detected_at, events.duration)
        )
        return events

    def chunks(self) -> Iterator[Chunk]:
        """The chosen channels, piece by piece, from the start."""
        return self._chunks(self._columns)

    def signal(self) -> Signal:
        """All of the chosen channels, with gaps counted into the times."""
        return self._signal(*self._whole(self._columns, self.start))

    def read(self, origin: float) -> tuple[Signal, Events]:
        """The signal and its label columns as events, in seconds from `origin` on the file's clock."""
        track, width = self._track, len(self._columns)
        labels = [i for i, name in enumerate(track.channels) if self._holds_labels(name)]
        data, times, stamps = self._whole(self._columns + labels, origin)
        signal = self._signal(np.ascontiguousarray(data[:, :width]), times, stamps)
        events = [
            column_events(name, values, signal.times, signal.rate, track.classes.get(name, ()))
            for name, values in zip((track.channels[i] for i in labels), data.T[width:], strict=True)
        ]
        return signal, Events.join(events)

    def target(self) -> Target | None:
        """The labels or numbers to learn and to score against, if there are any."""
        if not isinstance(self._truth, tuple):
            return None if self._truth is None else Target(self._truth)
        track, columns = self._truth
        rate = track.rate / self._stretch if track.rate and track.rate != self._track.rate else self.spec.rate
        part = (
            Selected(self._contents, track, columns, place=self._place)
            if track.rate
            else Selected(self._contents, track, columns, place=self._place, rate=rate)
        )
        part.spec, part._stretch = part.spec.replace(rate=rate), self._stretch
        signal = part._signal(*part._whole(columns, self.start))
        signal.spec = signal.spec.replace(classes=tuple(track.classes.get(signal.channels[0], ())))
        return Target(signal)

    def _holds_labels(self, name: str) -> bool:
        named = (
            name == self._contents.target or name in self._track.classes or is_label(name) or is_marker(name)
        )
        return named and name in self._track.auxiliary

    def _chunks(self, columns: list[int]) -> Iterator[Chunk]:
        everything = columns == list(range(len(self._track.channels)))
        self._report()
        for data, stamps in self._track.chunks():
            if stamps is not None and self._stretch != 1:
                stamps = self.start + (stamps - self.start) * self._stretch
            yield Chunk(
                np.ascontiguousarray(data if everything else data.take(columns, 1), np.float64), stamps
            )
        self._report()

    def _report(self) -> None:
        while self._contents.warnings:
            message = self._contents.warnings.pop(0)
            warn(
                message if message.startswith(self._place.partition("#")[0]) else f"{self._place}: {message}"
            )

    def _whole(self, columns: list[int], origin: float) -> tuple[Array, Array | None, Array | None]:
        """The samples, their times unless those are just number over rate, and their stamps."""
        chunks = list(self._chunks(columns)) or [Chunk(np.empty((0, len(columns))))]
        data = chunks[0].data if len(chunks) == 1 else np.concatenate([chunk.data for chunk in chunks])
        stamped = [chunk.stamps for chunk in chunks if chunk.stamps is not None]
        late = (self.start - origin) * self._stretch
        if not stamped or not len(data):
            return data, late + np.arange(len(data)) / self.spec.rate if late else None, None
        stamps, clock = np.concatenate(stamped), Clock(self.spec.rate)
        stretches = clock.place(data, stamps) + clock.flush()
        numbers = np.concatenate([s.first + np.arange(len(s.data)) for s in stretches])
        return data, late + numbers / self.spec.rate, stamps

    def _signal(self, data: Array, times: Array | None, stamps: Array | None) -> Signal:
        signal = signal_of(self.spec, data, times, self._track.name)
        signal.stamps = stamps
        return signal


def select(
    contents: Contents,
    *,
    place: str,
    rate: float | str | None = None,
    channels: Choice | None = None,
    target: str | None = None,
) -> Selected:
    """What a run takes from a file: with no choice, every signal channel of its most EMG-like track.

    The target's channels are never among them. `place` names the file in messages.
    """
    track, columns = choose_track(contents, channels, place)
    wanted = contents.target if target is None else target
    truth = None if wanted is None else _find_truth(contents, track, wanted, place)
    if isinstance(truth, tuple) and truth[0] is track and (target is not None or channels is None):
        columns = [column for column in columns if column not in truth[1]]
        if not columns:
            raise FlowemgError(f"no channel is left beside the target '{wanted}'.", place=place)
    if channels is None:
        _mention_other_sensors(track, columns)
    selected = Selected(contents, track, columns, place=place, rate=rate)
    if isinstance(truth, np.ndarray):
        selected._truth = selected.events[truth]
    else:
        selected._truth = truth
    return selected


def _find_truth(contents: Contents, track: Track, target: str, place: str) -> Truth | np.ndarray:
    """Channels, a label file's events, or a mask over the file's own events."""
    if target in track.channels:
        return track, [track.channels.index(target)]
    streams = sorted(set(contents.events.channel.tolist()))
    for stream in sorted(streams, key=lambda stream: stream != target):
        if target.casefold() in (stream.casefold(), stream.casefold() or "events"):
            return contents.events.channel == stream
    try:
        chosen = choose_channels(contents, target, place)
    except FlowemgError as error:
        if os.path.isfile(target):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
            return read_label_file(Path(target))
        if len(contents.events) and target.casefold() in ("events", "annotations", "markers"):
            return np.ones(len(contents.events), bool)
        marks = f" Its events are in: {listing(stream or 'events' for stream in streams)}." if streams else ""
        raise FlowemgError(f"--target: {error.cause}", place=place, fix=error.fix + marks) from None
    own = [part for part in chosen if part[0] is track]
    if len(chosen) > 1 and not (own and contents.ambiguous):
        cause = f"the target's channels are in several streams: {listing(t.name for t, _ in chosen)}."
        raise FlowemgError(cause, place=place, fix="Name channels of one of them.")
    return (own or chosen)[0]


def _mention_other_sensors(track: Track, columns: list[int]) -> None:
    others = [track.channels[i] for i in columns if emg_likeness(track.channels[i], track.units[i]) < 0]
    if 0 < len(others) < len(columns):
        # No file is named, so that a study of many like files says it once.
        warn(
            f"the input includes channels that do not look like EMG: {listing(others, 6)}. "
            "To leave them out, name the others with --channels."
        )


def _rate(track: Track, given: float | str | None, place: str) -> float | str:
    if given is None:
        if not track.rate:
            fix = "Give it in Hz, such as --rate 1000 (in Python, rate=1000)."
            raise FlowemgError("the file does not give its sampling rate.", place=place, fix=fix)
        return track.rate
    if track.rate and hertz(given) > 0 and abs(hertz(given) / track.rate - 1) > _RATE_TOLERANCE:
        warn(
            f"{place}: the file's rate is {track.rate:g} Hz, but --rate {hertz(given):g} is used as you asked."
        )
    return given
