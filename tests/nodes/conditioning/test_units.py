import numpy as np
import pytest

import flowemg
from tests.graphs import through

ADC = {"type": "units", "bits": 12, "reference": "3.3 V", "gain": 1000}


def test_counts_become_the_voltage_at_the_electrodes():
    y = through(flowemg.Signal([0, 2048, 3072], 1000), ADC)
    np.testing.assert_allclose(y.data[:, 0], [-1.65, 0, 0.825])
    assert y.units == ("mV",)


def test_signed_counts_need_an_offset_of_zero():
    x = flowemg.Signal([-1024, 1024], 1000, units="counts")
    np.testing.assert_allclose(through(x, ADC | {"offset": 0}).data[:, 0], [-0.825, 0.825])
    with pytest.warns(flowemg.FlowemgWarning) as caught:
        through(x, ADC)
    assert any("offset: 0" in str(warning.message) for warning in caught)


def test_each_spelling_is_converted_and_other_units_are_left_alone():
    units = ["V", "Volts", "mv", "\u00b5V", "\u03bcV", "microvolts", "deg"]
    y = through(flowemg.Signal(np.ones((1, 7)), 1000, units=units), {"type": "units", "to": "microvolt"})
    np.testing.assert_allclose(y.data[0], [1e6, 1e6, 1e3, 1, 1, 1, 1])
    assert y.units == ("uV",) * 6 + ("deg",)


def test_from_gives_the_unit_that_the_input_lacks():
    assert through(flowemg.Signal([2.0], 1000), {"type": "units", "from": "V"}).data[0, 0] == 2000


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({}, "states no unit"),
        ({"bits": 12}, "reference is missing"),
        ({"to": "deg"}, "not a unit of voltage"),
    ],
)
def test_no_unit_is_guessed(params, message):
    with pytest.raises(flowemg.FlowemgError, match=message):
        through(flowemg.Signal([1.0], 1000), {"type": "units", **params})
