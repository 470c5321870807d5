"""Mains and bandwidth in a mean spectrum."""

from typing import NamedTuple

import numpy as np

from flowemg.core.blocks import Array

MAINS = (50.0, 60.0)
_HARMONICS = 8
_LEAST_SHARE = 0.005
_FLANKS = np.array([-3, -2, 2, 3])  # bins; under a Hann taper, a line fills its own and the next on each side
_SMOOTHING = 0.2  # the share of a frequency over which the spectrum is averaged, either way


class Hum(NamedTuple):
    """What mains adds to a spectrum."""

    frequency: float
    """NaN where no line stands out."""
    power: Array


def find_hum(frequencies: Array, spectrum: Array, frames: float) -> Hum:
    """The lines at 50 or 60 Hz and their harmonics, above the spectrum around them."""
    # A mean over n frames scatters by 1 / sqrt(n), so a peak must stand clear of that.
    least = max(1.5, 1 + 6 / np.sqrt(frames))
    hums = [Hum(mains, _lines(frequencies, spectrum, mains, least)) for mains in MAINS]
    strongest = max(hums, key=lambda hum: hum.power.sum())
    return strongest if strongest.power.sum() > _LEAST_SHARE * spectrum.sum() else Hum(np.nan, 0 * spectrum)


def _lines(frequencies: Array, spectrum: Array, mains: float, least: float) -> Array:
    power = np.zeros(len(spectrum))
    for centre in np.round(mains * np.arange(1, _HARMONICS + 1) / frequencies[1]).astype(int):
        if centre + _FLANKS[-1] < len(spectrum):
            around = np.median(spectrum[centre + _FLANKS])
            if spectrum[centre] > least * around:
                power[centre - 1 : centre + 2] = (spectrum[centre - 1 : centre + 2] - around).clip(min=0)
    return power


def half_power_band(frequencies: Array, spectrum: Array, searched: np.ndarray) -> tuple[float, float]:
    """The outermost frequencies within 3 dB of the smoothed spectrum's peak in the `searched` bins."""
    bins = np.arange(1, len(spectrum))
    reach = np.round(_SMOOTHING * bins).astype(int).clip(min=1)
    first, last = (bins - reach).clip(min=1), (bins + reach).clip(max=bins[-1])
    below = spectrum.cumsum()
    smooth = (below[last] - below[first - 1]) / (last - first + 1)
    inside = frequencies[1:][smooth >= smooth[searched[1:]].max() / 2]
    return inside[0], inside[-1]
