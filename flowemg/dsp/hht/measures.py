"""What is read from the modes: mean frequencies (Cifuentes 2012), energies and Hilbert spectra.

Amplitudes and frequencies are (channel, imf, sample). Where there is no mode a frequency is 0.
"""

import numpy as np

from flowemg.core.blocks import Array, Windows
from flowemg.dsp.hht.hilbert import demodulate
from flowemg.dsp.hht.sifting import decompose
from flowemg.dsp.kernel import kernel

# A mode with less than this share of the energy is sifting error. Counting its points would pull the
# HHAF of a pure tone far below the tone.
_NEGLIGIBLE = 1e-3


def mean_frequencies(buffer: Array, length: int, step: int, count: int, rate: float) -> tuple[Array, Array]:
    """MNIF and HHAF in Hz, each (window, channel), of `count` windows over a (sample, channel) buffer."""
    mnifs, hhafs = np.empty((2, count, buffer.shape[1]))
    for number, window in enumerate(Windows(buffer, length, step, np.empty(count)).data):
        amplitude, frequency = demodulate(decompose(window)[:, :-1], rate)
        mnifs[number], hhafs[number] = mnif(amplitude, frequency), hhaf(amplitude, frequency)
    return mnifs, hhafs


def wmif(amplitude: Array, frequency: Array) -> Array:
    """Each mode's weighted mean instantaneous frequency, sum(f a^2) / sum(a^2), as (channel, imf)."""
    return _weighted_mean(frequency, amplitude * amplitude)


def mnif(amplitude: Array, frequency: Array) -> Array:
    """Each channel's mean of the modes' WMIF, weighted by the norms of their amplitudes."""
    return _weighted_mean(wmif(amplitude, frequency), np.sqrt((amplitude * amplitude).sum(axis=-1)))


def hhaf(amplitude: Array, frequency: Array) -> Array:
    """Each channel's mean frequency over the stronger half of the points of the modes that it has."""
    width, _, length = amplitude.shape
    energy = (amplitude * amplitude).sum(axis=-1)
    present = (energy > _NEGLIGIBLE * energy.sum(axis=-1, keepdims=True)).sum(axis=-1)
    half = np.maximum(present * length // 2, 1)
    amplitude, frequency = amplitude.reshape(width, -1), frequency.reshape(width, -1)
    weakest = np.sort(amplitude)[np.arange(width), -half]
    return _weighted_mean(frequency, ~(amplitude < weakest[:, None]))


def _weighted_mean(values: Array, weights: np.ndarray) -> Array:
    total = weights.sum(axis=-1)
    return (values * weights).sum(axis=-1) / np.where(total == 0, 1, total)


def hilbert_spectrum(amplitude: Array, frequency: Array, step: int, resolution: float, bins: int) -> Array:
    """Power density as (row, channel, bin), a row for every whole `step` samples.

    Each point gives its power, a^2 / 2, to the bin nearest |f|; bin k is centred on k times `resolution`.
    """
    spectrum = np.zeros((amplitude.shape[-1] // step, len(amplitude), bins))
    _deposit(np.ascontiguousarray(amplitude), np.ascontiguousarray(frequency), step, resolution, spectrum)
    return spectrum


@kernel
def _deposit(amplitude: Array, frequency: Array, step: int, resolution: float, spectrum: Array) -> None:
    rows, width, bins = spectrum.shape
    for row in range(rows):
        for channel in range(width):
            missing = False
            for imf in range(amplitude.shape[1]):
                for i in range(row * step, (row + 1) * step):
                    a, place = amplitude[channel, imf, i], abs(frequency[channel, imf, i]) / resolution + 0.5
                    missing |= np.isnan(place)
                    if place < bins:
                        spectrum[row, channel, int(place)] += a * a / (2 * step * resolution)
            if missing:
                spectrum[row, channel] = np.nan
