"""Telling time, counter and label columns from signal, by their names and their first values."""

import itertools

import numpy as np

from flowemg.core.blocks import Array
from flowemg.core.errors import listing
from flowemg.io.roles import is_counter, is_field, is_label, is_marker, is_time, mentions_time, words_of
from flowemg.io.text.headings import SECONDS
from flowemg.io.text.layout import Column, Layout, Role

_FEWEST_ROWS = 20  # to judge a column by its values alone
_SHORTEST_LABEL = 20  # rows


def assign_roles(layout: Layout, values: Array) -> None:
    """Give a role to each column that has none, and say so where only the values tell."""
    columns = layout.columns
    undecided = [(column, cells) for column, cells in zip(columns, values.T, strict=True) if not column.role]
    for column, cells in undecided:
        column.role = _role(column, cells)
    clock: Role = "auxiliary" if any(column.role == "time" for column in columns) else "time"
    for column, cells in undecided:
        if column.role == "signal" and mentions_time(column.name) and _rises(cells):
            column.role, column.unit = clock, column.unit or _unit_in_name(column.name)
    signals = [i for i, column in enumerate(columns) if column.role == "signal"]
    if len(signals) > 1 and len(values) >= _FEWEST_ROWS:
        _find_unnamed_labels(layout, values, signals)
        _find_time(layout, values, [i for i in signals if columns[i].role == "signal"])
    if others := [column.name for column in columns if column.kind == "text" and column.name]:
        layout.notes.append(f"These columns are read as text: {listing(others)}.")
    if not signals:
        for column in columns:
            if column.role in ("label", "auxiliary") and column.kind == "number":
                column.role = "signal"


def holds_labels(values: Array, least: int = 1) -> bool:
    """Whether a column keeps small whole numbers, at least so many different ones, for long stretches."""
    changes = np.flatnonzero(values[1:] != values[:-1])
    if len(changes) < least - 1 or len(changes) * _SHORTEST_LABEL > len(values):
        return False
    steady = bool((np.diff(changes) >= _SHORTEST_LABEL).all())
    return steady and _is_whole(values) and bool((np.abs(values) < 100).all())


def take_as_labels(layout: Layout, column: Column) -> None:
    """Make a column with no name the labels."""
    column.name, column.role = "label", "label"
    layout.warnings.append(
        "its last column has no name and keeps whole numbers for long stretches: it is taken as labels."
    )


def _find_unnamed_labels(layout: Layout, values: Array, signals: list[int]) -> None:
    last = layout.columns[signals[-1]]
    steady = not layout.heading and not last.name and holds_labels(values[:, signals[-1]], least=2)
    if steady and not holds_labels(values[:, signals[-2]]):
        take_as_labels(layout, last)


def _find_time(layout: Layout, values: Array, signals: list[int]) -> None:
    """Rising columns beside others that are not: those that lead, count from 1970 or speak of time."""
    columns = layout.columns
    leading = list(itertools.takewhile(lambda i: _rises(values[:, i]), signals[:3]))
    if len(leading) == len(signals[:3]):
        leading = []
    counts_first = bool(leading) and _counts(values[:, leading[0]])
    leading = leading if len(leading) == 1 or counts_first else []
    timed = any(column.role == "time" for column in columns)
    for i in dict.fromkeys([*leading, *signals[-2:]]):
        column, cells = columns[i], values[:, i]
        blank = not column.name or (column.name.casefold() == "x" and not timed)
        unnamed = blank and (i == 0 or not layout.heading)
        if unnamed and i in leading and _counts(cells):
            column.name, column.role = column.name or "counter", "auxiliary"
            layout.notes.append(f"Column {i + 1} counts the rows, and is not taken as signal.")
        elif unnamed and (i in leading or (_is_unix_time(cells) and not _rises(values[:, signals[0]]))):
            column.name, column.role = column.name or "time", "time"
            which = f"column {i + 1}" if i else "its first column"
            layout.warnings.append(f"{which} has no name and rises steadily: it is taken as time.")
        elif (
            i == 0 and leading == [0] and not timed and np.ptp(np.diff(cells)) < 1e-6 and not _is_whole(cells)
        ):
            layout.warnings.append(
                f"'{column.name}' rises evenly, but is taken as signal. If it is time, call it 'time'."
            )


def _counts(values: Array) -> bool:
    steps = np.diff(values)
    return _is_whole(values) and bool(np.median(steps) == 1 and (steps > 0).all())


def _is_unix_time(values: Array) -> bool:
    return any(1e9 < values[0] * unit < 4e9 for unit in (1, 1e-3, 1e-6, 1e-9)) and _rises(values)


def _role(column: Column, values: Array) -> Role:
    name = column.name
    if column.kind == "ignored":
        return "empty"
    if column.kind == "text":
        return "label" if is_label(name) else "auxiliary"
    if not name and column.kind == "number":
        return "empty" if np.isnan(values[:50]).all() and np.isnan(values).all() else "signal"
    named = is_time(name) and _mostly_rises(values)
    if named or column.kind == "clock" or (column.unit.casefold() in SECONDS and _rises(values)):
        column.unit = column.unit or _unit_in_name(name)
        return "time"
    if is_label(name) and _is_whole(values):
        return "label"
    counts = is_counter(name) and (_rises(values) or (_is_whole(values) and _mostly_rises(values)))
    coded = is_marker(name) or is_field(name) or "status" in words_of(name)
    return "auxiliary" if counts or (coded and _is_whole(values)) else "signal"


def _unit_in_name(name: str) -> str:
    words = words_of(name.removeprefix("S_"))  # as in S_Timestamp, for a sensor or a subject
    return next((word for word in reversed(words) if word in SECONDS), "")


def _is_whole(values: Array) -> bool:
    return bool(((values == np.rint(values)) | np.isnan(values)).all())


def _rises(values: Array) -> bool:
    """Whether values never fall, and rise at a fair share of the rows."""
    known = values[np.isfinite(values)]
    rising = np.count_nonzero(known[1:] > known[:-1])
    return not (known[1:] < known[:-1]).any() and bool(rising > 0.02 * len(known))


def _mostly_rises(values: Array) -> bool:
    """Whether values seldom fall: a clock may be reset, and packet numbers start again."""
    return bool(np.count_nonzero(values[1:] < values[:-1]) * 4 <= len(values))
