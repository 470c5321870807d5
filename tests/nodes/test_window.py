import numpy as np
import pytest

from flowemg.core.blocks import Block
from flowemg.core.spec import Spec
from flowemg.nodes.window import Window


@pytest.mark.parametrize(("length", "step"), [(1, 1), (5, 2), (5, 5), (5, 13)])
@pytest.mark.parametrize("chunk", [1, 3, 7, 100])
def test_whole_windows_start_at_sample_zero_and_take_their_last_time(length, step, chunk):
    node = Window(length=f"{length} samples", step=f"{step} samples")
    node.setup(Spec(1.0, ("a",), ("",)))
    node.reset()
    ramp = Block(np.arange(60.0)[:, None], np.arange(60.0))
    parts = [part for n in range(0, 60, chunk) if (part := node.process(ramp[n : n + chunk]))]
    starts = np.arange(0, 61 - length, step)
    np.testing.assert_array_equal(
        np.vstack([p.data[:, 0] for p in parts]), starts[:, None] + np.arange(length)
    )
    np.testing.assert_array_equal(np.hstack([p.times for p in parts]), starts + length - 1)


@pytest.mark.parametrize("overwritten", [False, True])
def test_long_blocks_share_their_memory_only_while_it_still_holds_the_last_samples(overwritten):
    node = Window(length="10 samples", step="3 samples")
    node.setup(Spec(1.0, ("a",), ("",)))
    node.reset()
    ramp = Block(np.arange(20_000.0)[:, None], np.arange(20_000.0))
    node.process(ramp[:10_000])
    if overwritten:
        ramp.data[:10_000] = -1
    later = node.process(ramp[10_000:])
    np.testing.assert_array_equal(later.data[:, 0], later.times[:, None] + np.arange(-9, 1))
    assert np.shares_memory(later.buffer, ramp.data) != overwritten
