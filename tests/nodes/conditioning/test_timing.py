import numpy as np
import pytest

import flowemg
from tests.graphs import through

RAMP = flowemg.Signal(np.arange(1.0, 101.0), 100, ["x"], "mV")


def test_delay_holds_the_first_value_and_then_follows():
    y = through(RAMP, {"type": "delay", "by": "20 ms"})
    assert y.data[:5, 0].tolist() == [1, 1, 1, 2, 3]
    assert y.spec.delay == 0.02


@pytest.mark.parametrize("window", ["1 sample", "60 ms"])
def test_the_derivative_of_a_ramp_is_its_slope(window):
    y = through(RAMP, {"type": "derivative", "window": window})
    np.testing.assert_allclose(y.data[6:], 100)
    assert (y.data[0, 0], y.units) == (0, ("mV/s",))


def test_history_adds_past_values_and_says_how_far_it_reaches():
    y = through(RAMP, {"type": "history", "length": "100 ms", "step": "50 ms"})
    assert y.channels == ("x", "x.-50ms", "x.-100ms")
    assert y.data[[7, 50]].tolist() == [[8, 3, 1], [51, 46, 41]]
    assert y.spec.span == 0.1


def test_history_refuses_too_many_columns():
    with pytest.raises(flowemg.FlowemgError, match="longer step"):
        through(RAMP, {"type": "history", "length": "1 h"})


def test_crop_keeps_the_times():
    y = through(RAMP, {"type": "crop", "start": "0.1 s", "stop": "13 samples"})
    assert (y.times.tolist(), y.data[:, 0].tolist()) == ([0.1, 0.11, 0.12], [11, 12, 13])


def test_crop_says_when_it_keeps_nothing():
    with pytest.warns(flowemg.FlowemgWarning, match="no rows from 5 s on"):
        assert not len(through(RAMP, {"type": "crop", "start": "5 s"}))
