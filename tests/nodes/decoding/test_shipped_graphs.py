"""The shipped decoding graphs reach their figures, on any amplifier, and run live."""

import numpy as np
import pytest
from scipy.signal import lfilter

import flowemg
from flowemg import Signal
from flowemg.study.evaluation import evaluate

pytestmark = pytest.mark.filterwarnings("ignore::flowemg.FlowemgWarning")

ARMBAND = "3dc/Participant{subject}/{split}/3dc/EMG/3dc_EMG_gesture_{cycle}_{label}.txt"
LAST_PART = {"rate": 1000, "test_last": "40%"}


def test_gestures_are_told_apart_on_the_armband(data):
    result = evaluate("gestures", [f"{data}/{ARMBAND}"], rate=1000, by="subject", test="split=test")
    assert len(result["groups"]) == 5
    assert result["mean"]["accuracy"] >= 0.924


def test_leg_movements_are_told_apart(data):
    files = [f"{data}/lower_limb/{{subject}}N{{label}}.txt"]
    result = evaluate("leg-movements", files, channels="index:0-3", by="subject", **LAST_PART)
    assert len(result["groups"]) == 10
    assert result["mean"]["accuracy"] >= 0.92


def test_the_knee_angle_is_estimated_ahead(data):
    medians = []
    for movement in ("sen", "pie", "mar"):
        files = [f"{data}/lower_limb/{{subject}}N{movement}.txt"]
        result = evaluate("knee-angle", files, target="index:4", by="subject", **LAST_PART)
        medians.append([result["median"]["nrmse"], result["median"]["correlation"]])
    error, correlation = np.mean(medians, axis=0)
    assert error <= 0.11
    assert correlation >= 0.95


def contraction(gesture, rate, channels, seed):
    """Three muscles under an array, the last channel of several being dead; each gesture stresses one."""
    random = np.random.default_rng(seed)
    muscles = lfilter([1], [1, -0.4], random.normal(size=(3 * rate, 3)), axis=0) * (
        1 + 3 * np.eye(3)[gesture]
    )
    reach = np.random.default_rng(0).uniform(0.7, 1.3, (3, channels)) * [[1], [2.5], [6]]
    data = 2048 + muscles @ reach + 0.1 * random.normal(size=(3 * rate, channels))
    data[:, max(channels - 1, 1) :] = 2048
    return Signal(data, rate)


@pytest.mark.parametrize(("rate", "channels"), [(200, 8), (4000, 1), (2048, 64), (500, 256)])
def test_gestures_works_unchanged_on_other_amplifiers(rate, channels):
    graph = flowemg.load("gestures").fit([contraction(k, rate, channels, k) for k in range(3)], [0, 1, 2])
    for k in range(3):
        assert (graph.run(contraction(k, rate, channels, 9 + k))["decision"].labels == str(k)).mean() > 0.85


@pytest.mark.parametrize("name", ["gestures", "leg-movements", "knee-angle"])
def test_live_equals_offline_within_300_ms(name):
    signals = [contraction(k, 500, 4, k) for k in range(3)]
    graph = flowemg.load(name).fit(signals, targets=[np.full(1500, k) for k in range(3)])
    (offline,) = graph.run(signals[0]).values()
    with graph.stream() as stream:
        pushed = [stream.push(chunk)[graph.sinks[0]].data for chunk in np.array_split(signals[0].data, 97)]
    np.testing.assert_array_equal(np.concatenate(pushed), offline.data)
    assert offline.spec.delay < 0.3
