"""From evidence, sample by sample, to onsets and offsets."""

from typing import NamedTuple

import numpy as np

from flowemg.core.blocks import Array
from flowemg.dsp.kernel import kernel

_ACTIVE, _SUM, _SINCE = 0, 1, 3  # the last two have a row for each of two sums


class Evidence(NamedTuple):
    """(time, channel) amounts that add up to a change when their sum reaches 1. NaN adds nothing.

    A sum never falls below 0, and the change is dated to where it last left 0 (Page 1954). At rest, `rise`
    and `slow_rise` are summed apart, and either may fire. During activity `fall` is summed.
    """

    rise: Array
    slow_rise: Array
    fall: Array


def sustained(above: np.ndarray, below: np.ndarray, rise: int, fall: int) -> Evidence:
    """The evidence that fires after `rise` samples in a row `above`, and ends after `fall` in a row `below`."""
    up, down = (np.where(test, 1 / (count - 0.5), -np.inf) for test, count in ((above, rise), (below, fall)))
    return Evidence(up, up, down)


class Trigger:
    """The state of each channel. Onsets and offsets alternate, starting with an onset."""

    def __init__(self, width: int) -> None:
        self._state = np.zeros((5, width))

    def forget(self) -> None:
        """Drop the evidence gathered so far, and stay active or at rest."""
        self._state[_SUM:] = 0

    def __call__(self, evidence: Evidence, times: Array) -> tuple[Array, Array]:
        """(time, channel): 1 while active; and, where that changes, the time that the change is dated to."""
        active, dated = np.empty(evidence.rise.shape), np.full(evidence.rise.shape, np.nan)
        _advance(*evidence, times, self._state, active, dated)
        return active, dated


@kernel
def _advance(
    rise: Array, slow: Array, fall: Array, times: Array, state: Array, active: Array, dated: Array
) -> None:
    for t in range(len(times)):
        for c in range(rise.shape[1]):
            on = state[_ACTIVE, c] > 0
            for k in range(1 if on else 2):
                amount = fall[t, c] if on else slow[t, c] if k else rise[t, c]
                if amount == amount:
                    if state[_SUM + k, c] == 0:
                        state[_SINCE + k, c] = times[t]
                    state[_SUM + k, c] = max(state[_SUM + k, c] + amount, 0.0)
                if state[_SUM + k, c] >= 1:
                    dated[t, c] = state[_SINCE + k, c]
                    state[_ACTIVE, c], state[_SUM, c], state[_SUM + 1, c] = not on, 0.0, 0.0
                    break
            active[t, c] = state[_ACTIVE, c]
