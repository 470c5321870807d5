import numpy as np
import pytest
from scipy import signal

import flowemg
from flowemg.testing import check_node
from tests.graphs import chain, noise, through

TIMES = np.arange(4000) / 1000


def tone(frequency, amplitude=1.0):
    return flowemg.Signal(amplitude * np.sin(2 * np.pi * frequency * TIMES), 1000, units="mV")


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("bandpass", {"order": 7}),
        ("bandpass", {"zero_phase": True}),
        ("notch", {"frequency": 60, "harmonics": 20}),
        ("rectify", {"mode": "half"}),
        ("envelope", {"method": "mav"}),
        ("envelope", {"method": "lowpass"}),
        ("envelope", {"method": "lowpass", "centred": True}),
        ("envelope", {"method": "hilbert", "window": "50 ms"}),
        ("envelope", {"centred": True}),
    ],
)
def test_every_method_keeps_the_contract(name, params):
    check_node(name, params)


@pytest.mark.parametrize(("rate", "high"), [(200, 90), (2000, 450)])
def test_the_default_band_fits_the_rate(rate, high):
    x = noise(rate=rate)
    sos = signal.butter(4, (20, high), "bandpass", fs=rate, output="sos")
    expected, _ = signal.sosfilt(sos, x.data, axis=0, zi=signal.sosfilt_zi(sos)[:, :, None] * x.data[0])
    np.testing.assert_allclose(through(x, {"type": "bandpass"}).data, expected, atol=1e-9)


@pytest.mark.parametrize(("frequency", "gain"), [(50, 0), (100, 0), (150, 0), (75, 1), (200, 1)])
def test_a_notch_removes_three_harmonics_and_keeps_the_rest(frequency, gain):
    y = through(tone(frequency), {"type": "notch", "frequency": 50}).data[3000:]
    assert y.std() * np.sqrt(2) == pytest.approx(gain, abs=0.005)


@pytest.mark.parametrize("node", [{"type": "lowpass", "cutoff": 6}, {"type": "envelope", "method": "mav"}])
def test_the_stated_delay_is_how_far_a_ramp_lags(node):
    y = through(flowemg.Signal(TIMES, 1000), node)
    assert TIMES[-1] - y.data[-1, 0] == pytest.approx(y.spec.delay)


@pytest.mark.parametrize(
    ("method", "level"), [("rms", 0.5**0.5), ("mav", 2 / np.pi), ("lowpass", 2 / np.pi), ("hilbert", 1)]
)
def test_the_envelope_of_a_tone(method, level):
    y = through(tone(70, 3), {"type": "envelope", "method": method})
    np.testing.assert_array_equal(y.times, TIMES)
    np.testing.assert_allclose(y.data[1000:], 3 * level, rtol=0.002)


@pytest.mark.parametrize("seconds", [1.0, 1.001])
def test_the_hilbert_envelope_equals_scipy(seconds):
    x = noise(seconds)
    y = through(x, {"type": "envelope", "method": "hilbert"})
    np.testing.assert_allclose(y.data, np.abs(signal.hilbert(x.data, axis=0)), atol=1e-12)


def test_rectify_flips_or_drops_the_negative_half():
    x = flowemg.Signal([-2.0, 3.0], 1000)
    assert through(x, {"type": "rectify"}).data[:, 0].tolist() == [2, 3]
    assert through(x, {"type": "rectify", "mode": "half"}).data[:, 0].tolist() == [0, 3]


def test_tkeo_of_a_tone_is_constant():
    y = through(tone(80, 2), {"type": "tkeo"})
    np.testing.assert_allclose(y.data[2:], 4 * np.sin(2 * np.pi * 0.08) ** 2)
    assert y.units == ("mV^2",)


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ({"type": "bandpass", "high": 500}, "below 500 Hz"),
        ({"type": "bandpass", "low": 460}, "below high"),
        ({"type": "highpass", "cutoff": 1e-9}, "the least is"),
        ({"type": "notch", "frequency": 50, "width": 60}, "below the frequency"),
        ({"type": "envelope", "cutoff": 5}, "method: lowpass"),
        ({"type": "envelope", "window": "100 h"}, "the limit is"),
        ({"type": "bandpass", "zero_phase": True}, "zero_phase: false"),
        ({"type": "envelope", "method": "hilbert"}, "method: rms"),
    ],
)
def test_what_cannot_run_live_is_refused_with_a_reason(node, message):
    with pytest.raises(flowemg.FlowemgError, match=message):
        chain(node).stream(rate=1000, channels=2)
