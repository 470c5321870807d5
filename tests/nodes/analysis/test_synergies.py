import numpy as np
import pytest
from scipy.optimize import nnls

from flowemg import Signal
from flowemg.core.errors import FlowemgError
from flowemg.testing import check_node
from tests.nodes.analysis.running import analyse

WEIGHTS = np.array([[1, 0.6, 0, 0, 0.2, 0], [0, 0.3, 1, 0.5, 0, 0], [0, 0, 0, 0.4, 0.7, 1]])
PHASES = 2 * np.pi * (np.arange(600)[:, None] / 100 + np.arange(3) / 3)
ACTIVATIONS = np.sin(PHASES).clip(min=0) ** 2 * [1.2, 1.0, 0.8]
ENVELOPES = ACTIVATIONS @ WEIGHTS + np.random.default_rng(0).uniform(0, 0.01, (600, 6))


def synergies(data=ENVELOPES, **parameters):
    return analyse(Signal(data, 100), {"type": "synergies", **parameters}, ("output", "weights", "vaf"))


def test_planted_synergies_and_their_number_are_found():
    found = synergies(scale="none")
    assert found["vaf"]["synergies"][found["vaf"]["chosen"]].tolist() == [3]
    np.testing.assert_allclose(found["weights"]["weight"].reshape(3, 6), WEIGHTS, atol=0.03)
    np.testing.assert_allclose(found["output"].data, np.pad(ACTIVATIONS, ((0, 0), (0, 3))), atol=0.04)


def test_activations_are_least_squares_and_give_the_stated_vaf():
    found, scaled = synergies(components=2), ENVELOPES / ENVELOPES.max(axis=0)
    weights, activations = found["weights"]["weight"].reshape(2, 6), found["output"].data
    np.testing.assert_allclose(activations, [nnls(weights.T, row)[0] for row in scaled], atol=1e-7)
    vaf = 1 - ((scaled - activations @ weights) ** 2).sum() / (scaled**2).sum()
    assert found["vaf"]["vaf"][1] == pytest.approx(100 * vaf, abs=0.05)


def test_one_synergy_explains_as_much_as_the_first_singular_vector():
    squares = np.linalg.svd(ENVELOPES, compute_uv=False) ** 2
    assert synergies(scale="none")["vaf"]["vaf"][0] == pytest.approx(
        100 * squares[0] / squares.sum(), abs=0.01
    )


def test_a_dead_channel_gets_no_weight():
    found = synergies(ENVELOPES[:, :2] * [1, 0])
    assert found["weights"]["weight"].tolist() == [1, 0]


def test_a_raw_signal_is_reported():
    assert "negative samples" in synergies(ENVELOPES[:, :2] - 0.1)["warnings"]


def test_more_synergies_than_channels_are_refused():
    with pytest.raises(FlowemgError, match="only 6 channels"):
        synergies(components=7)


def test_trained_weights_keep_the_contract():
    check_node("synergies", {"learn": "training", "starts": 1})
