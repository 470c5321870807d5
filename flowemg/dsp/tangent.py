"""Covariance matrices as vectors in the tangent space at a reference (Barachant and others 2012).

Every product and decomposition here is of one window's matrices, so none depends on the batch.
"""

from collections.abc import Callable

import numpy as np

from flowemg.core.blocks import Array, Windows
from flowemg.dsp.kernel import kernel
from flowemg.dsp.lanes import LANES, load, padded, spread, store

_SMALLEST = 1e-10  # the least eigenvalue, as a share of the reference's
_TOLERANCE = 1e-4
_ITERATIONS = 30


def covariances(windows: Windows, difference: int, shrinkage: float) -> Array:
    """(window, channel, channel): (1 - shrinkage) C + shrinkage mean(diag C) I, for the nth difference."""
    buffer = np.diff(windows.buffer, difference, axis=0)
    room = np.zeros((windows.length - difference, padded(buffer.shape[1])))
    return _covariances(buffer, windows.step, len(windows), float(shrinkage), room)


def riemannian_mean(matrices: Array) -> Array:
    """The matrix with the least summed squared affine-invariant distance to those given."""
    mean = matrices.mean(axis=0)
    matrices = matrices + _SMALLEST * np.diag(_with_floor(np.diag(mean)))
    mean, pace, previous = matrices.mean(axis=0), 1.0, np.inf
    for _ in range(_ITERATIONS):
        whitener = inverse_root(mean)
        direction = _applied(_logarithm, whitener @ matrices @ whitener).mean(axis=0)
        if (size := float(np.linalg.norm(direction))) < _TOLERANCE:
            break
        pace, previous = (
            pace / 2 if size > 0.9 * previous else pace,
            size,
        )  # full steps overshoot wide spreads
        root = np.linalg.inv(whitener)
        mean = root @ _applied(np.exp, pace * direction) @ root
    return (mean + mean.T) / 2


def inverse_root(matrix: Array) -> Array:
    """R^(-1/2)."""
    return _applied(lambda values: _with_floor(values, 1e-15) ** -0.5, matrix)


class TangentSpace:
    """Maps C to the upper triangle of log(R^(-1/2) C R^(-1/2)), with sqrt(2) off the diagonal."""

    def __init__(self, reference: Array) -> None:
        self._whitener = inverse_root(reference)
        rows, columns = np.triu_indices(len(reference))
        self._upper = rows * len(reference) + columns
        self._weights = np.where(rows == columns, 1.0, np.sqrt(2))

    def __call__(self, matrices: Array) -> Array:
        """(window, entry); NaN for a matrix that holds one."""
        spoilt = np.flatnonzero(~np.isfinite(matrices).all(axis=(1, 2)))
        if len(spoilt):
            matrices = np.where(np.isfinite(matrices), matrices, 0.0)
        logs = _applied(_logarithm, self._whitener @ matrices @ self._whitener)
        vectors = logs.reshape(len(logs), -1).take(self._upper, axis=1) * self._weights
        vectors[spoilt] = np.nan
        return vectors


def _with_floor(values: Array, share: float = _SMALLEST) -> Array:
    return np.maximum(values, share * values.max()) if values.max() > 0 else np.ones_like(values)


def _logarithm(values: Array) -> Array:
    return np.log(np.maximum(values, _SMALLEST))


def _applied(function: Callable[[Array], Array], matrices: Array) -> Array:
    """A function of symmetric matrices, through their eigenvalues."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


@kernel
def _covariances(buffer: Array, step: int, count: int, shrinkage: float, centred: Array) -> Array:
    length, width = len(centred), buffer.shape[1]
    out = np.empty((count, width, width))
    for window in range(count):
        _centre(buffer, window * step, centred)
        for row in range(0, width, 2):
            for column in range(row - row % LANES, width, LANES):
                first = second = spread(0)  # two rows at once, so that neither sum waits for itself
                for n in range(length):
                    x = load(centred, n, column)
                    first, second = first + x * centred[n, row], second + x * centred[n, row + 1]
                store(out, (window, row), column, first * ((1 - shrinkage) / (length - 1)))
                if row + 1 < width:
                    store(out, (window, row + 1), column, second * ((1 - shrinkage) / (length - 1)))
        trace = 0.0
        for row in range(width):
            trace += out[window, row, row]
        for row in range(width):
            out[window, row, row] += shrinkage / (1 - shrinkage) * trace / width
            for column in range(row):
                out[window, row, column] = out[window, column, row]
    return out


@kernel
def _centre(buffer: Array, start: int, centred: Array) -> None:
    for channel in range(0, buffer.shape[1], LANES):
        origin, total = load(buffer, start, channel), spread(0)  # from the first sample, so flat gives 0
        for n in range(len(centred)):
            total += load(buffer, start + n, channel) - origin
        mean = origin + total / len(centred)
        for n in range(len(centred)):
            store(centred, n, channel, load(buffer, start + n, channel) - mean)
