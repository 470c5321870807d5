import numpy as np
import pytest
from scipy.signal import lfilter, periodogram

import flowemg
from flowemg import Signal
from flowemg.dsp.fatigue import fit_trend, window_measures
from tests.nodes.analysis.running import analyse

TIMES = np.arange(60_000) / 1000
NOISE = np.random.default_rng(0).standard_normal(len(TIMES))
FALLING = np.sin(2 * np.pi * (120 * TIMES - 0.25 * TIMES**2))  # from 120 Hz, by 0.5 Hz each second


def fatigue(data, **parameters):
    results = analyse(Signal(data, 1000), {"type": "fatigue", **parameters}, ("output", "trend"))
    return results["output"], {row["measure"]: row for row in results["trend"].rows()}


def test_a_windows_measures_agree_with_scipy():
    frequencies, power = (values[10:226] for values in periodogram(NOISE[:500], 1000, "hann"))
    median = np.interp(power.sum() / 2, power.cumsum(), frequencies + 1)
    expected = median, np.average(frequencies, weights=power), np.sqrt(2 * power.sum())
    np.testing.assert_allclose(window_measures(NOISE[:500, None], 1000, 20, 450)[:, 0], expected)


@pytest.mark.parametrize("rest", [0.01, 0.35])
def test_the_slope_is_that_of_the_active_stretches(rest):
    course, trend = fatigue(np.where(TIMES % 6 < 3, FALLING, rest * NOISE))
    assert (course["time"] % 6 < 3.5).all()
    assert trend["mdf"]["slope"] == pytest.approx(-0.5, abs=0.02)
    assert trend["mdf"]["start"] == pytest.approx(120, abs=1)
    assert trend["mdf"]["percent_per_minute"] == pytest.approx(-25, abs=1)
    assert trend["mdf"]["verdict"] == "falls"


def test_a_held_contraction_that_grows_is_active_throughout():
    course, trend = fatigue(NOISE * (1 + TIMES / 40))
    assert len(course) == 239
    assert trend["rms"]["verdict"] == "rises"


def test_the_interval_holds_its_level_when_neighbours_are_alike():
    rows = lfilter([1], [1, -0.8], np.random.default_rng(1).standard_normal((400, 240)))
    trends = [fit_trend(np.arange(240.0), row, 0.95) for row in rows]
    assert 0.91 < np.mean([trend.low < 0 < trend.high for trend in trends]) < 0.99


@pytest.mark.parametrize("data", [FALLING[:100], FALLING[:2000], np.zeros(9000), np.full(9000, np.nan)])
def test_too_little_activity_cannot_tell(data):
    assert fatigue(data)[1]["mdf"]["verdict"] == "cannot tell"


def test_simulated_fatigue_is_found():
    signal = flowemg.read("sim:fatigue=30%,labels=hold,hold=60s,duration=60s,channels=1").signals[0]
    assert fatigue(signal.data)[1]["mdf"]["percent_per_minute"] == pytest.approx(-30, abs=8)


@pytest.mark.filterwarnings("ignore:.*clipped")
def test_median_frequency_falls_over_curls_to_exhaustion(data):
    signal = flowemg.read(data / "fatigue" / "emg_fatigue.h5").signals[0]
    trend = flowemg.load("fatigue").run(signal)["trend"]
    assert dict(zip(trend["measure"], trend["verdict"], strict=True)) == {
        "mdf": "falls",
        "mnf": "falls",
        "rms": "rises",
    }
