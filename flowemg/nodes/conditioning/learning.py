"""What the conditioning nodes that learn have in common."""

from collections.abc import Sequence

from flowemg.core.blocks import Array
from flowemg.core.errors import FlowemgError
from flowemg.core.target import Example

SOURCES = {
    "training": "the training data",
    "baseline": "the baseline at the start of each recording",
    "calibration": "the calibration recordings",
    "recording": "each whole recording",
}
"""Each value of `learn`, as a methods section words it."""


def stretches(examples: Sequence[Example]) -> list[Array]:
    """The samples to learn from, one array for each gap-free stretch."""
    if not examples:
        raise FlowemgError("no rows reached it to learn from.", fix="Give a longer recording.")
    return [example.block.data for example in examples]
