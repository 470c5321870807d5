"""Causal smoothing of estimates, whose rows need not be evenly spaced."""

import math

import numpy as np

from flowemg.core.blocks import Array
from flowemg.dsp.kernel import kernel


class ExponentialAverage:
    """y += (1 - exp(-dt / constant)) (x - y), starting at the first x. A NaN passes and leaves y alone."""

    def __init__(self, constant: float, width: int) -> None:
        self._constant = constant
        self._state = np.empty((2, width))
        self.reset()

    def reset(self) -> None:
        """Forget all earlier rows."""
        self._state.fill(np.nan)

    def __call__(self, x: Array, times: Array) -> Array:
        return _average(x, np.array(times), self._constant, self._state[0], self._state[1])


@kernel
def _average(x: Array, times: Array, constant: float, means: Array, since: Array) -> Array:
    out = np.full(x.shape, np.nan)
    for row in range(len(x)):
        for k in range(x.shape[1]):
            if math.isfinite(x[row, k]):
                kept = math.exp((since[k] - times[row]) / constant) * (means[k] - x[row, k])
                out[row, k] = means[k] = x[row, k] + (kept if math.isfinite(kept) else 0.0)
                since[k] = times[row]
    return out
