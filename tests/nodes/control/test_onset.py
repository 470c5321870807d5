import numpy as np
import pytest
from scipy import linalg, signal

import flowemg
from flowemg import FlowemgError, FlowemgWarning, Signal
from flowemg.dsp.onsets.detectors import DoubleThreshold
from flowemg.dsp.onsets.whitening import Whitener, fit_whitener
from flowemg.testing import check_node
from tests.graphs import chain, noise, through

METHODS = ["cusum", "threshold", "hodges_bui", "bonato", "tkeo"]


def bursts(rate=1000, seed=0):
    """Noise that is ten times as strong from 3 to 4 s in the first channel, and from 5 to 6 s in the second."""
    quiet = noise(8, 2, rate, seed)
    active = np.column_stack([(quiet.times >= start) & (quiet.times < start + 1) for start in (3, 5)])
    return Signal(100 + quiet.data * np.where(active, 10, 1), rate, ["a", "b"])


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_each_channels_burst(method):
    events = through(bursts(), {"type": "onset", "method": method, "false_alarm": 0.001})
    assert events.channel.tolist() == ["a", "a", "b", "b"]
    assert events.label.tolist() == ["onset", "offset"] * 2
    np.testing.assert_allclose(events.time[::2], [3, 5], atol=0.015)
    np.testing.assert_allclose(events.time[1::2], [4, 6], atol=0.07)
    assert ((events.detected_at > events.time) & (events.detected_at < events.time + 0.3)).all()


@pytest.mark.parametrize(
    "params",
    [*({"method": m} for m in METHODS[1:]), {"learn": "training"}, {"method": "network", "hidden": 4}],
)
def test_each_method_keeps_the_contract(params):
    check_node("onset", params)


@pytest.mark.parametrize("rate", [200, 500, 1259.26, 4000])
def test_the_shipped_graph_works_at_any_rate(rate):
    events = flowemg.load("onsets").run(bursts(rate))["onsets"]
    np.testing.assert_allclose(events.time, [3, 4, 5, 6], atol=0.08)


def test_one_spike_or_a_nan_is_no_onset():
    data = noise(6, 1).data
    data[3000], data[4000] = 15, np.nan
    assert not len(through(Signal(data, 1000), {"type": "onset"}))


def test_a_flat_baseline_is_reported():
    with pytest.warns(FlowemgWarning, match="flat at rest"):
        events = through(Signal(np.append(np.zeros(2500), noise(1, 1).data), 1000), {"type": "onset"})
    assert events.time.tolist() == [2.5]


def test_the_whitener_solves_yule_walker_and_filters_as_scipy_does():
    x = signal.lfilter([1], [1, -0.9, 0.4], noise(5, 1).data, axis=0)
    sums = np.correlate(x[:, 0], x[:, 0], "full")[len(x) - 1 :][:5] * [1.01, 1, 1, 1, 1]
    coefficients = fit_whitener([x], 4)
    np.testing.assert_allclose(coefficients[:, 0], -linalg.solve_toeplitz(sums[:-1], sums[1:]), atol=1e-9)
    np.testing.assert_allclose(
        Whitener(coefficients)(x)[4:], signal.lfilter([1, *coefficients[:, 0]], 1, x, axis=0)[4:]
    )


def test_the_double_threshold_has_its_stated_false_alarm_rate():
    evidence = DoubleThreshold(np.asarray, np.ones(2), 0.05, 1, 1)(noise(200).data)
    assert (evidence.rise > 0).mean() == pytest.approx(0.05, rel=0.06)


def test_the_network_learns_onsets_from_labels():
    def recording(seed):
        quiet = noise(12, 1, seed=seed)
        active = quiet.times % 2 >= 1.2
        return Signal(quiet.data * np.where(active, 4, 1)[:, None], 1000), active.astype(int)

    graph = chain({"type": "onset", "method": "network", "hidden": 8}).fit(*recording(0))
    events = graph.run(recording(1)[0])["out"]
    errors = np.abs(events.time[events.label == "onset"] - np.arange(1.2, 12, 2)[:, None])
    assert errors.min(axis=1).max() < 0.02
    assert errors.shape[1] <= 7  # one false alarm at most
    with pytest.raises(FlowemgError, match="no onset"):
        graph.fit(noise(5, 1), "rest")


def test_the_shipped_graph_reaches_its_figures_on_people_3_to_5(data):
    patterns = [f"{data}/onsets/P{person}_snr{{snr}}.csv" for person in (3, 4, 5)]
    groups = flowemg.evaluate("onsets", patterns, by="snr", rate=1000, target="active")["groups"]
    assert [group["fields"]["snr"] for group in groups] == ["6", "10", "20"]
    for group in groups:
        assert group["metrics"]["f1"] >= 0.93
        assert group["metrics"]["delay"] <= 0.05
