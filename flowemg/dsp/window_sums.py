"""Sums over windows, with the work shared where windows overlap.

A pane runs from the start of one window to the start of the next. A window's sum is that of its whole
panes, the head of one more, and its edge: the last samples, whose terms would reach beyond it. Each part
depends only on samples of that window, so the result is the same however the signal arrives, nothing
drifts, and a NaN spoils only the windows that hold it.

One pass adds up a bundle of five terms. With d and dd the first and second differences of x:

    CHANGES   |x|, |d|, zero crossings, Willison counts, slope sign changes
    POWERS    x^2, x, d^2, dd^2, |dd|
    LAGS + k  x[n] x[n+k], ..., x[n] x[n+k+4]
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowemg.core.blocks import Array
from flowemg.dsp.kernel import borrowing, kernel
from flowemg.dsp.lanes import LANES, keep, load, magnitude, recall, spread, store, where

CHANGES, POWERS, LAGS = range(3)
TERMS = 5

_EDGE = 0  # the place among the panes where a window's sums are put together
_MOST_PANES = 2**12  # in one window; beyond that, keeping them would cost more memory than the samples
_UNDIVIDED = np.ones(TERMS)


def window_sums(buffer: Array, length: int, step: int, count: int, bundle: int, thresholds: Array) -> Array:
    """The sums of one bundle, as (window, channel, term)."""
    out = np.empty((count, buffer.shape[1], TERMS))
    write_sums(buffer, length, step, bundle, thresholds, np.arange(TERMS), _UNDIVIDED, out)
    return out


def lagged_sums(buffer: Array, length: int, step: int, count: int, lags: int) -> Array:
    """The sums of x[n] x[n+k] for k from 0 to `lags`, as (window, channel, k)."""
    out = np.empty((count, buffer.shape[1], lags + 1))
    for first in range(0, lags + 1, TERMS):
        columns = np.arange(first, first + TERMS)
        write_sums(buffer, length, step, LAGS + first, _UNDIVIDED, columns, _UNDIVIDED, out)
    return out


@kernel
def write_sums(
    buffer: Array,
    length: int,
    step: int,
    bundle: int,
    thresholds: Array,
    columns: NDArray[np.intp],
    divisors: Array,
    out: Array,
) -> None:
    """Set `out[window, channel, columns[term]]` to each sum over its divisor, where there is such a column.

    `thresholds` are those of the three counts of `CHANGES`.
    """
    count, width, _ = out.shape
    reach = bundle - LAGS + TERMS - 1 if bundle >= LAGS else 2
    body = max(length - reach, 0)
    whole = body // step if body // step <= _MOST_PANES else 0
    head = body - whole * step
    needed, rows = count + whole, len(buffer)
    panes = np.empty((1 + needed * ((width + LANES - 1) // LANES), TERMS, LANES))
    for pane in range(needed):  # channels within panes, so that a wide signal is read in order
        start, window = pane * step, pane - whole
        for channel in range(0, width, LANES):
            at = 1 + channel // LANES * needed + pane
            _clear(panes, at)
            _add(buffer, channel, start, start + head, rows, bundle, thresholds, panes, at)
            if window >= 0:
                end = window * step + length
                _clear(panes, _EDGE)
                _add(buffer, channel, start + head, end, end, bundle, thresholds, panes, _EDGE)
                _gather(panes, at - whole, at, bundle, divisors)
                _scatter(panes, columns, out, window, channel)
            if whole and window < count - 1:
                _add(buffer, channel, start + head, start + step, rows, bundle, thresholds, panes, at)


@borrowing
def _scatter(panes: Array, columns: NDArray[np.intp], out: Array, window: int, channel: int) -> None:
    for term in range(TERMS):
        column = columns[term]
        if 0 <= column < out.shape[2]:
            for lane in range(min(LANES, out.shape[1] - channel)):
                out[window, channel + lane, column] = panes[_EDGE, term, lane]


@borrowing
def _clear(panes: Array, pane: int) -> None:
    for term in range(TERMS):
        keep(panes, (pane, term), spread(0))


@borrowing
def _gather(panes: Array, first: int, last: int, bundle: int, divisors: Array) -> None:
    """Turn the sums of a window's edge into those of the window."""
    edged = 4 if bundle == CHANGES else 3 if bundle == POWERS else TERMS  # the others span three samples
    spoilt = spread(0)
    for term in range(TERMS):
        total = recall(panes, (_EDGE, term)) if term < edged else spread(0)
        for pane in range(first, last + 1):
            total += recall(panes, (pane, term))
        if term == 0:
            spoilt = 0 * total  # a count would not show a NaN by itself
        if bundle == CHANGES and term == 4:
            total = where(recall(panes, (_EDGE, 1)) == 0, 0, total)  # a flat window has no slope to change
        keep(panes, (_EDGE, term), total / divisors[term] + spoilt)


@borrowing
def _add(
    buffer: Array,
    channel: int,
    start: int,
    stop: int,
    end: int,
    bundle: int,
    limits: Array,
    panes: Array,
    to: int,
) -> None:
    """Add the terms that begin at samples `start` to `stop` onto a pane, reading nothing from `end` on."""
    s0, s1, s2 = recall(panes, (to, 0)), recall(panes, (to, 1)), recall(panes, (to, 2))
    s3, s4 = recall(panes, (to, 3)), recall(panes, (to, 4))
    a, b = load(buffer, min(start, end - 1), channel), load(buffer, min(start + 1, end - 1), channel)
    if bundle == CHANGES:
        crossing, willison, turning = limits[0], limits[1], limits[2]
        for n in range(start, stop):
            c = load(buffer, min(n + 2, end - 1), channel)
            rise = b - a
            s0 += magnitude(a)
            s1 += magnitude(rise)
            s2 = where((a * b < 0) & (magnitude(rise) >= crossing), s2 + 1, s2)
            s3 = where(magnitude(rise) > willison, s3 + 1, s3)
            s4 = where(rise * (b - c) >= turning, s4 + 1, s4)
            a, b = b, c
    elif bundle == POWERS:
        for n in range(start, stop):
            c = load(buffer, min(n + 2, end - 1), channel)
            rise = b - a
            bend = (c - b) - rise
            s0, s1, s2, s3, s4 = s0 + a * a, s1 + a, s2 + rise * rise, s3 + bend * bend, s4 + magnitude(bend)
            a, b = b, c
    else:
        lag = bundle - LAGS
        a, b = _sample(buffer, start + lag, end, channel), _sample(buffer, start + lag + 1, end, channel)
        c, d = _sample(buffer, start + lag + 2, end, channel), _sample(buffer, start + lag + 3, end, channel)
        for n in range(start, stop):
            x, e = load(buffer, n, channel), _sample(buffer, n + lag + 4, end, channel)
            s0, s1, s2, s3, s4 = s0 + x * a, s1 + x * b, s2 + x * c, s3 + x * d, s4 + x * e
            a, b, c, d = b, c, d, e
    totals = (s0, s1, s2, s3, s4)
    for term in range(TERMS):
        keep(panes, (to, term), totals[term])


@borrowing
def _sample(buffer: Array, row: int, end: int, channel: int) -> Any:
    return load(buffer, row, channel) if row < end else spread(0)


@kernel
def central_moments(buffer: Array, length: int, step: int, count: int) -> Array:
    """The second, third and fourth moments about each window's mean, as (moment, window, channel).

    Two passes, measured from the first sample: an ADC offset costs no digits, and a flat window gives 0.
    """
    out = np.empty((3, count, buffer.shape[1]))
    for window in range(count):
        start = window * step
        for channel in range(0, buffer.shape[1], LANES):
            origin = load(buffer, start, channel)
            total = second = third = fourth = spread(0)
            for n in range(start, start + length):
                total += load(buffer, n, channel) - origin
            mean = origin + total / length
            for n in range(start, start + length):
                x = load(buffer, n, channel) - mean
                square = x * x
                second, third, fourth = second + square, third + square * x, fourth + square * square
            for moment, total in enumerate((second, third, fourth)):
                store(out, (moment, window), channel, total / length)
    return out
