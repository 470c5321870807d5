"""A custom node as a plain function. Copy this file to start your own."""

import numpy as np

import flowemg


@flowemg.node
def dead_zone(x: np.ndarray, width: float = 0.05) -> np.ndarray:
    """Shrink every value towards zero by `width`, so that a resting envelope commands no movement.

    y = sign(x) max(|x| - width, 0). Unlike a gate, it leaves no jump at the edge of the zone.
    """
    return np.sign(x) * np.maximum(np.abs(x) - width, 0.0)
