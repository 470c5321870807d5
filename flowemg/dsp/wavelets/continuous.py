"""The continuous wavelet transform, as a power density over time and frequency."""

import math
from collections.abc import Sequence

import numpy as np

from flowemg.core.blocks import Array

_PIECE = 4096  # samples transformed at once, apart from the margins


def reach(wavelet: str, frequency: float, rate: float) -> int:
    """How many samples to each side the wavelet covers when it is tuned to this frequency."""
    import pywt

    shape = pywt.ContinuousWavelet(wavelet)
    scale = pywt.frequency2scale(shape, frequency / rate)
    return math.ceil(scale * max(-shape.lower_bound, shape.upper_bound)) + 1


class Scalogram:
    """Mean power in rows of `step` samples, scaled so that white noise reads its one-sided density.

    PyWavelets gives each scale's impulse response once; signals are then filtered by FFT, piece by piece.
    """

    def __init__(
        self, wavelet: str, frequencies: Sequence[float], rate: float, step: int, length: int
    ) -> None:
        """`length` is the most samples that a call will bring."""
        import pywt
        from scipy import fft

        self._step = step
        self._margin = reach(wavelet, min(frequencies), rate)
        self._piece = max(min(length, max(_PIECE, 2 * self._margin)) // step, 1) * step
        impulse = np.zeros(2 * self._margin + 1)
        impulse[self._margin] = 1
        scales = pywt.frequency2scale(wavelet, np.array(frequencies) / rate)
        filters, _ = pywt.cwt(impulse, scales, wavelet, method="fft")
        filters *= np.sqrt(2 / (rate * (np.abs(filters) ** 2).sum(axis=1, keepdims=True)))
        self._responses = fft.fft(filters, fft.next_fast_len(self._piece + 2 * self._margin))

    def __call__(self, x: Array) -> Array:
        """From one channel's samples to (row, frequency). A row that holds a NaN is NaN."""
        from scipy import fft

        step, margin = self._step, self._margin
        missing = np.isnan(x)
        centred = np.where(missing, 0, x - (0 if missing.all() else x[~missing].mean()))
        padded = np.pad(centred, margin)
        power = np.empty((len(x) // step, len(self._responses)))
        for start in range(0, len(power) * step, self._piece):
            rows = power[start // step : (start + self._piece) // step]
            spectrum = fft.fft(padded[start : start + self._piece + 2 * margin], self._responses.shape[1])
            w = fft.ifft(self._responses * spectrum)[:, 2 * margin : 2 * margin + len(rows) * step]
            rows[:] = (w.real**2 + w.imag**2).reshape(len(w), -1, step).mean(axis=-1).T
        power[missing[: len(power) * step].reshape(-1, step).any(axis=1)] = np.nan
        return power
