"""Joining the pieces of a sink's output."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flowemg.core.recording import Output
from flowemg.core.signal import Signal, signal_of


def join_outputs(pieces: Sequence[Any]) -> Output:
    """One output from several of one sink, in order."""
    first = pieces[0]
    if len(pieces) == 1:
        return first
    if not isinstance(first, Signal):
        return type(first).join(pieces)
    data, times = np.concatenate([p.data for p in pieces]), np.concatenate([p.times for p in pieces])
    return signal_of(first.spec, data, times, first.name)
