import numpy as np
import pytest
from scipy.signal import resample_poly

import flowemg
from flowemg.core.blocks import Block
from flowemg.dsp.filters.resampling import Resampler
from flowemg.testing import check_node
from tests.graphs import noise, through


def wave(times, frequency=30):
    return np.sin(2 * np.pi * frequency * times)


def sampled(rate, frequency=30):
    return flowemg.Signal(wave(np.arange(round(2 * rate)) / rate, frequency), rate)


@pytest.mark.parametrize("params", [{"rate": 1259.259}, {"rate": 37}, {"rate": 300, "zero_phase": True}])
def test_it_keeps_the_contract(params):
    check_node("resample", params)


@pytest.mark.parametrize("zero_phase", [False, True])
@pytest.mark.parametrize(("old", "new"), [(1259.259, 1000), (148.148, 2000), (2000, 200)])
def test_a_tone_comes_out_on_the_new_grid_late_by_the_stated_delay(old, new, zero_phase):
    y = through(sampled(old), {"type": "resample", "rate": new, "zero_phase": zero_phase})
    np.testing.assert_array_equal(y.times, np.arange(len(y)) / new)
    inner = (y.times > 0.2) & (y.times < 1.8)
    np.testing.assert_allclose(y.data[inner, 0], wave(y.times[inner] - y.spec.delay), atol=0.003)
    assert y.rate == new and y.times[-1] > 1.99 and (y.spec.delay == 0) == zero_phase


def test_zero_phase_agrees_with_scipy():
    x = noise()
    y = through(x, {"type": "resample", "rate": 400, "zero_phase": True})
    np.testing.assert_allclose(y.data, resample_poly(x.data, 2, 5, padtype="edge"), atol=1e-3)


def test_what_would_alias_is_50_db_down():
    y = through(sampled(2000, frequency=580), {"type": "resample", "rate": 1000})
    assert np.abs(y.data[50:]).max() < 10 ** (-50 / 20)


def test_the_grid_goes_on_after_a_gap():
    numbers = np.r_[0:1000, 1503:2500]
    x = flowemg.Signal(wave(numbers / 1259.259), 1259.259, times=numbers / 1259.259)
    y = through(x, {"type": "resample", "rate": 1000})
    np.testing.assert_array_equal(y.times, np.r_[0:794, 1194:1985] / 1000)


def test_a_drifting_clock_is_followed():
    times = np.arange(20_000) / 1001
    y = Resampler(1000, 500).centred(Block(wave(times)[:, None], times))
    np.testing.assert_allclose(y.data[20:-20, 0], wave(y.times[20:-20]), atol=0.003)


def test_signals_of_different_rates_join():
    nodes = {
        "emg": {"type": "source"},
        "angle": {"type": "source"},
        "slower": {"type": "resample", "input": "emg", "rate": 1000, "zero_phase": True},
        "faster": {"type": "resample", "input": "angle", "rate": 1000, "zero_phase": True},
        "both": {"type": "concat", "input": ["slower", "faster"]},
        "out": {"type": "sink"},
    }
    y = flowemg.load({"flowemg": 1, "nodes": nodes}).run({"emg": sampled(1259.259), "angle": sampled(1111)})
    np.testing.assert_allclose(*y["out"].data[100:1900].T, atol=0.005)
