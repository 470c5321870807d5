"""A delay line."""

import numpy as np

from flowemg.core.blocks import Array


class Past:
    """Puts the `rows` rows that came before a chunk in front of it. The first row stands for all before it."""

    def __init__(self, rows: int) -> None:
        self._rows = rows
        self._held: Array | None = None

    def __call__(self, x: Array) -> Array:
        held = x[:1].repeat(self._rows, axis=0) if self._held is None else self._held
        joined = np.concatenate((held, x))
        self._held = joined[len(x) :]
        return joined
