"""Telling time, counter and label columns from signal, by their names and their first values."""

import re

import numpy as np

from flowemg.core.blocks import Array
from flowemg.core.errors import listing
from flowemg.io.roles import is_counter, is_field, is_label, is_marker, is_time
from flowemg.io.text.headings import SECONDS
from flowemg.io.text.layout import Column, Layout, Role

_FEWEST_ROWS = 20  # to judge a column by its values alone
_SHORTEST_LABEL = 20  # rows


def assign_roles(layout: Layout, values: Array) -> None:
    """Give a role to each column that has none, and say so where only the values tell."""
    columns = layout.columns
    for column, cells in zip(columns, values.T, strict=True):
        column.role = column.role or _role(column, cells)
    signals = [i for i, column in enumerate(columns) if column.role == "signal"]
    if len(signals) > 1 and len(values) >= _FEWEST_ROWS:
        first, last = signals[0], signals[-1]
        steady = not layout.heading and holds_labels(values[:, last], least=2)
        if steady and not columns[last].name and not holds_labels(values[:, signals[-2]]):
            take_as_labels(layout, columns[last])
        unnamed = first == 0 and columns[0].name.casefold() in ("", "x")
        if unnamed and _rises(values[:, 0]) and not _rises(values[:, signals[1]]):
            _take_as_time(layout, values[:, 0])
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


def _take_as_time(layout: Layout, values: Array) -> None:
    column = layout.columns[0]
    if _is_whole(values) and np.median(np.diff(values)) == 1 and (np.diff(values) > 0).all():
        column.name, column.role = column.name or "counter", "auxiliary"
        layout.notes.append("The first column counts the rows, and is not taken as signal.")
    else:
        column.name, column.role = column.name or "time", "time"
        layout.warnings.append("its first column has no name and rises steadily: it is taken as time.")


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
    return "auxiliary" if counts or ((is_marker(name) or is_field(name)) and _is_whole(values)) else "signal"


def _unit_in_name(name: str) -> str:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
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
