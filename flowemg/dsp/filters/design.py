"""Filters as second-order sections: rows of b0, b1, b2, 1, a1, a2, as in SciPy.

They are designed here because importing `scipy.signal` takes longer than filtering most recordings.
"""

import cmath
import math
from collections.abc import Iterable, Sequence

import numpy as np

from flowemg.core.blocks import Array


def lowpass(order: int, cutoff: float, rate: float) -> Array:
    """A Butterworth low-pass, 3 dB down at `cutoff`."""
    return _one_edge(order, _warped(cutoff, rate), zero=-1.0)


def highpass(order: int, cutoff: float, rate: float) -> Array:
    """A Butterworth high-pass, 3 dB down at `cutoff`."""
    return _one_edge(order, _warped(cutoff, rate), zero=1.0)


def bandpass(order: int, low: float, high: float, rate: float) -> Array:
    """A Butterworth band-pass with `order` poles at each edge."""
    lower, upper = _warped(low, rate), _warped(high, rate)
    centre = math.sqrt(lower * upper)
    pairs = []
    for pole, *conjugate in _prototype(order):
        # s -> (s^2 + centre^2) / (s * bandwidth) turns each pole into two.
        half = pole * (upper - lower) / 2
        split = cmath.sqrt(half**2 - centre**2)
        both = (half + split, half - split)
        pairs += [(p, p.conjugate()) for p in both] if conjugate else [both]
    return np.array([_section((1.0, -1.0), pair, unity=_bilinear(1j * centre)) for pair in pairs])


def notches(frequencies: Iterable[float], width: float, rate: float) -> Array:
    """A notch at each frequency, `width` Hz wide at -3 dB (Orfanidis 1996, section 11.3)."""
    gain = 1 / (1 + _warped(width, rate))
    middles = [-2 * gain * math.cos(2 * math.pi * frequency / rate) for frequency in frequencies]
    return np.array([[gain, middle, gain, 1.0, middle, 2 * gain - 1] for middle in middles])


def group_delay(sections: Array, frequency: float, rate: float) -> float:
    """The seconds by which the amplitude of a tone in the pass band lags."""
    powers = np.arange(3)
    terms = sections.reshape(-1, 2, 3) * np.exp(-2j * np.pi * frequency / rate * powers)
    above, below = ((terms * powers).sum(axis=2) / terms.sum(axis=2)).real.sum(axis=0)
    return float(above - below) / rate


def _warped(frequency: float, rate: float) -> float:
    """The analogue frequency that the bilinear transform maps to this one."""
    return math.tan(math.pi * frequency / rate)


def _bilinear(s: complex) -> complex:
    return (1 + s) / (1 - s)


def _prototype(order: int) -> list[tuple[complex, ...]]:
    """The poles of the analogue low-pass at 1 rad/s, by section, the most damped first."""
    poles = [-cmath.exp(1j * math.pi * k / (2 * order)) for k in range(1 + order % 2, order, 2)]
    real: list[tuple[complex, ...]] = [(-1.0,)] * (order % 2)
    return real + [(pole, pole.conjugate()) for pole in poles]


def _one_edge(order: int, edge: float, zero: float) -> Array:
    # s -> 1 / s maps the prototype's poles onto each other, so high-pass and low-pass share them.
    groups = [[edge * pole for pole in poles] for poles in _prototype(order)]
    return np.array([_section([zero] * len(poles), poles, unity=-zero) for poles in groups])


def _section(zeros: Sequence[float], analogue_poles: Sequence[complex], unity: complex) -> Array:
    """One section, with a gain of 1 at z = `unity`."""
    b, a = np.zeros((2, 3))
    b[: len(zeros) + 1] = np.poly(zeros)
    a[: len(zeros) + 1] = np.poly([_bilinear(pole) for pole in analogue_poles]).real
    return np.concatenate((b * abs(np.polyval(a, unity) / np.polyval(b, unity)), a))
