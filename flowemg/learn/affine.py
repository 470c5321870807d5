"""Weighted sums in a fixed order, so that a row's result does not depend on its neighbours as in BLAS."""

import numpy as np

from flowemg.core.blocks import Array
from flowemg.dsp.kernel import inlined, kernel
from flowemg.learn.predictor import Predictor, choose, finite
from flowemg.learn.stored import Stored


class Affine(Predictor):
    """`x @ weights + bias`."""

    def __init__(self, stored: Stored, inputs: int, outputs: int | None) -> None:
        self.weights = stored.numbers("weights", inputs, outputs)
        self.bias = stored.numbers("bias", self.weights.shape[1])

    def predict(self, x: Array) -> Array:
        return affine(x, self.weights, self.bias)

    def decide(self, x: Array) -> Array:
        return _decide(x, self.weights, self.bias)


@inlined
def weigh(row: Array, weights: Array, bias: Array, out: Array) -> None:
    """Write `row @ weights + bias` into `out`; NaN for a row that is not finite."""
    spoilt = 0.0 if finite(row) else np.nan
    for k in range(len(out)):
        out[k] = bias[k] + spoilt
    for i in range(len(row)):
        value = row[i]
        for k in range(len(out)):
            out[k] += value * weights[i, k]


@kernel
def affine(x: Array, weights: Array, bias: Array) -> Array:
    """`x @ weights + bias`."""
    out = np.empty((len(x), len(bias)))
    for row in range(len(x)):
        weigh(x[row], weights, bias, out[row])
    return out


@kernel
def _decide(x: Array, weights: Array, bias: Array) -> Array:
    out = np.empty((len(x), 2))
    scores = np.empty(len(bias))
    for row in range(len(x)):
        weigh(x[row], weights, bias, scores)
        choose(scores, out[row])
    return out
