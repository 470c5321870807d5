"""Recordings kept as text."""

from pathlib import Path

import numpy as np

from flowemg.core.channels import channel_names
from flowemg.io.contents import Chunk, Contents, Track
from flowemg.io.encoding import decode_text
from flowemg.io.roles import is_label


def open_text(path: Path) -> Contents:
    """A comma-separated table, with or without a header."""
    lines = decode_text(path.read_bytes()).splitlines()
    header = lines.pop(0).split(",") if lines[0].lstrip('"')[:1].isalpha() else None
    data = np.loadtxt(lines, delimiter=",", ndmin=2)
    names, rate = channel_names(header or data.shape[1]), None
    if names[0] == "time":
        rate, names, data = round((len(data) - 1) / (data[-1, 0] - data[0, 0]), 6), names[1:], data[:, 1:]
    labels = [name for name in names if is_label(name)]
    track = Track(
        "table",
        rate,
        names,
        ("",) * len(names),
        lambda: iter([Chunk(data)]),
        len(data),
        0.0,
        frozenset(labels),
    )
    return Contents("delimited text", [track], target=labels[0] if labels else None)
