"""Counting missing, flat and clipped samples as they arrive, at little more than the cost of reading them."""

import numpy as np

from flowemg.core.blocks import Array
from flowemg.dsp.kernel import borrowing, kernel
from flowemg.dsp.lanes import LANES, all_below, load, magnitude, padded, prefetch, spread, store, where

_LAST, _RUN, _FLAT, _MISSING, _LOW, _AT_LOW, _HELD_LOW, _HIGH, _AT_HIGH, _HELD_HIGH, _SHORTEST = range(11)
_LEAST_HELD = 4
_TILE, _TAIL = 48, 5  # rows
_AHEAD = 1024  # values
_LONG = 1e300  # longer than any run, yet short of the infinity that spare lanes are allowed


class FaultCounter:
    """Tallies per channel, the same however the samples are cut.

    Flat means one value for 100 ms and 64 samples or more. Clipped means at the channel's highest or lowest
    value, other than 0, where that value is held from one sample to the next 4 times or more.
    """

    def __init__(self, rate: float, width: int) -> None:
        self._rate = rate
        self._state = np.zeros((11, padded(width)))
        self._state[_LAST], self._state[_LOW], self._state[_HIGH] = np.nan, np.inf, -np.inf
        self._state[_LOW, width:], self._state[_HIGH, width:] = -1, 1  # spare lanes hold 0, and never alarm
        self._state[_SHORTEST] = np.where(np.arange(padded(width)) < width, max(64, round(rate / 10)), np.inf)
        self._tallies = self._state[:_SHORTEST, :width]

    def scan(self, data: Array, first: int, times: Array) -> bool:
        """Tally `data`, fill `times` from sample number `first` on, and say whether any value is infinite."""
        return _scan(data, self._state, first, self._rate, times)

    @property
    def suspect(self) -> bool:
        """Whether any tally may be above 0. Quicker than asking each."""
        return bool(np.count_nonzero(self._tallies.take((_MISSING, _FLAT, _HELD_LOW, _HELD_HIGH), axis=0)))

    @property
    def missing(self) -> Array:
        return self._tallies[_MISSING]

    @property
    def flat(self) -> Array:
        return self._tallies[_FLAT]

    @property
    def clipped(self) -> Array:
        low, at_low, held_low, high, at_high, held_high = self._tallies[_LOW:]
        held = held_low * (low != 0) + held_high * (high != 0)
        return (at_low * (low != 0) + at_high * (high != 0)) * ((held >= _LEAST_HELD) & (low < high))


@kernel
def _scan(data: Array, state: Array, first: int, rate: float, times: Array) -> bool:
    for row in range(len(data)):
        times[row] = (first + row) / rate
    infinite = False
    for start in range(0, len(data), _TILE):
        stop = min(start + _TILE, len(data))
        for c in range(0, data.shape[1], LANES):
            if not _pass_over(data, start, stop, c, state):
                infinite |= _tally(data, start, stop, c, state)
    return infinite


@borrowing
def _pass_over(data: Array, start: int, stop: int, c: int, state: Array) -> bool:
    """The quick way, for the usual rows: strictly between the extremes so far, and too lively to be flat."""
    if stop - start < _TAIL:
        return False
    low, high, shortest = load(state, _LOW, c), load(state, _HIGH, c), load(state, _SHORTEST, c)
    longest, ahead = load(state, _RUN, c) + _TILE, max(_AHEAD // data.shape[1], 4)
    for row in range(start, stop):
        x = load(data, row, c)
        prefetch(data, row + ahead, c)
        longest = where((x > low) & (x < high), longest, np.inf)
    # No run can become flat within one tile, so only the one that reaches its end matters.
    run, last = spread(1.0), load(data, stop - _TAIL, c)
    for row in range(stop - _TAIL + 1, stop):
        x = load(data, row, c)
        run, last = where(x == last, run + 1, 1), x
    if not all_below(where(run < _TAIL, longest, longest + _LONG), shortest):
        return False
    store(state, _LAST, c, last)
    store(state, _RUN, c, run)
    return True


@borrowing
def _tally(data: Array, start: int, stop: int, c: int, state: Array) -> bool:
    last, run, shortest = load(state, _LAST, c), load(state, _RUN, c), load(state, _SHORTEST, c)
    flat, missing, peak = load(state, _FLAT, c), load(state, _MISSING, c), spread(0.0)
    low, at_low, held_low = load(state, _LOW, c), load(state, _AT_LOW, c), load(state, _HELD_LOW, c)
    high, at_high, held_high = load(state, _HIGH, c), load(state, _AT_HIGH, c), load(state, _HELD_HIGH, c)
    for row in range(start, stop):
        x = load(data, row, c)
        size = magnitude(x)
        peak = where(size > peak, size, peak)
        missing = where(size < np.inf, missing, missing + 1)
        x = where(size < np.inf, x, np.nan)
        run, last = where(x == last, run + 1, 1), x
        flat += where(run < shortest, 0, where(run > shortest, 1, shortest))
        held = where(run > 1, 1, spread(0.0))
        at_low = where(x < low, 1, where(x == low, at_low + 1, at_low))
        held_low = where(x < low, 0, where(x == low, held_low + held, held_low))
        low = where(x < low, x, low)
        at_high = where(x > high, 1, where(x == high, at_high + 1, at_high))
        held_high = where(x > high, 0, where(x == high, held_high + held, held_high))
        high = where(x > high, x, high)
    for index, lanes in enumerate(
        (last, run, flat, missing, low, at_low, held_low, high, at_high, held_high)
    ):
        store(state, index, c, lanes)
    return not all_below(peak, np.inf)
