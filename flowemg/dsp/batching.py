"""Bounding the memory of work that copies each window, which overlap would otherwise multiply."""

from flowemg.core.blocks import Windows

BATCH_VALUES = 2**19


def batches(windows: Windows, values: int = 0) -> list[Windows]:
    """The windows in runs of bounded size. Each needs room for its samples, or for `values` if that is more."""
    size = max(BATCH_VALUES // max(windows.length * windows.buffer.shape[1], values), 1)
    if len(windows) <= size:
        return [windows]
    return [windows[first : first + size] for first in range(0, len(windows), size)]
