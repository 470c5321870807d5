"""Counting missing, flat and clipped samples as they arrive, at little more than the cost of reading them."""

import numpy as np

from flowemg.core.blocks import Array
from flowemg.dsp.kernel import inlined, kernel

_LAST, _RUN, _FLAT, _MISSING, _LOW, _AT_LOW, _HIGH, _AT_HIGH = range(8)
_TILE = 64  # rows; flat stretches are longer, so each touches the edge of a tile
_LEAST_CLIPPED = 4


class FaultCounter:
    """Tallies per channel, the same however the samples are cut.

    Flat means one value for 100 ms and 64 samples or more. Clipped means repeats of the channel's highest
    or lowest value, other than 0, from one sample to the next.
    """

    def __init__(self, rate: float, width: int) -> None:
        self._rate = rate
        self._shortest = max(_TILE, round(rate / 10))
        self._state = np.zeros((8, width))
        self._state[_LAST], self._state[_LOW], self._state[_HIGH] = np.nan, np.inf, -np.inf
        # Each channel's extremes, repeated over some rows, so that a few channels still fill vector lanes.
        self._bounds = np.zeros((2, min(_TILE, -(-256 // width)) * width))

    def scan(self, data: Array, first: int, times: Array) -> bool:
        """Tally `data`, fill `times` from sample number `first` on, and say whether any value is infinite."""
        return _scan(data, self._state, self._bounds, self._shortest, first, self._rate, times)

    @property
    def missing(self) -> Array:
        return self._state[_MISSING]

    @property
    def flat(self) -> Array:
        run = self._state[_RUN]
        return self._state[_FLAT] + run * (run >= self._shortest)

    @property
    def clipped(self) -> Array:
        state = self._state
        count = state[_AT_LOW] * (state[_LOW] != 0) + state[_AT_HIGH] * (state[_HIGH] != 0)
        return count * ((count >= _LEAST_CLIPPED) & (state[_LOW] < state[_HIGH]))


@kernel
def _scan(
    data: Array, state: Array, bounds: Array, shortest: int, first: int, rate: float, times: Array
) -> bool:
    rows, width = data.shape
    for row in range(rows):
        times[row] = (first + row) / rate
    values = data.reshape(-1)
    group = bounds.shape[1] // width
    infinite = False
    for start in range(0, rows, group):
        stop = min(start + group, rows)
        if not _inside(values[start * width : stop * width], bounds[0], bounds[1]):
            infinite |= _track_extremes(data, start, stop, state, bounds)
    for start in range(0, rows, _TILE):
        _track_runs(data, start, min(start + _TILE, rows), state, shortest)
    return infinite


@inlined
def _inside(values: Array, low: Array, high: Array) -> bool:
    count = 0
    for i in range(len(values)):
        count += (values[i] > low[i]) & (values[i] < high[i])
    return count == len(values)


@inlined
def _track_extremes(data: Array, start: int, stop: int, state: Array, bounds: Array) -> bool:
    width = data.shape[1]
    infinite = False
    for channel in range(width):
        for row in range(start, stop):
            value = data[row, channel]
            if not np.isfinite(value):
                state[_MISSING, channel] += 1
                infinite |= value == value
                continue
            repeated = value == (data[row - 1, channel] if row else state[_LAST, channel])
            if value < state[_LOW, channel]:
                state[_LOW, channel], state[_AT_LOW, channel] = value, 0
            if value > state[_HIGH, channel]:
                state[_HIGH, channel], state[_AT_HIGH, channel] = value, 0
            if repeated:
                state[_AT_LOW, channel] += value == state[_LOW, channel]
                state[_AT_HIGH, channel] += value == state[_HIGH, channel]
        for i in range(channel, bounds.shape[1], width):
            bounds[0, i], bounds[1, i] = state[_LOW, channel], state[_HIGH, channel]
    return infinite


@inlined
def _track_runs(data: Array, start: int, stop: int, state: Array, shortest: int) -> None:
    for channel in range(data.shape[1]):
        row = start
        while row < stop and data[row, channel] == state[_LAST, channel]:
            row += 1
        state[_RUN, channel] += row - start
        if row < stop:
            if state[_RUN, channel] >= shortest:
                state[_FLAT, channel] += state[_RUN, channel]
            last, back = data[stop - 1, channel], stop - 1
            while back > row and data[back - 1, channel] == last:
                back -= 1
            state[_LAST, channel], state[_RUN, channel] = last, stop - back
