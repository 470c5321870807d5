"""Arithmetic that stays finite on a silent channel, and still passes NaN on."""

import numpy as np

from flowemg.core.blocks import Array

FLOOR = 1e-30
"""Far below any measured value, even a power in volts squared."""


def ratio(top: Array, bottom: Array) -> Array:
    """`top / bottom`, and 0 where `bottom` is 0."""
    return top / np.where(bottom == 0, np.inf, bottom)


def log(values: Array, floor: float = FLOOR) -> Array:
    """The natural logarithm, with anything below `floor` taken as `floor`."""
    return np.log(np.maximum(values, floor))
