import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from flowemg import Block
from flowemg.learn.delay import lagged_correlation
from flowemg.nodes.decoding.delay import ElectromechanicalDelay
from flowemg.testing import check_node
from tests.learn.problems import spec_of

DRIVE = gaussian_filter1d(np.random.default_rng(0).normal(size=31_000), 60)  # at 1 kHz


def ahead(milliseconds):
    """The drive at 100 Hz, this much earlier than the force."""
    return DRIVE[500 + milliseconds :][:30_000:10]


def measured(muscles, delay=0.0, **settings):
    node = ElectromechanicalDelay(**settings)
    node.setup(spec_of(muscles.shape[1], 100).delayed(delay), spec_of(1, 100))
    node.reset()
    times = np.arange(len(muscles)) / 100
    node.process(Block(muscles, times), Block(ahead(0)[: len(muscles), None], times))
    return node.finish(), node._flowemg_warnings


def test_each_lag_has_pearsons_r_of_the_pairs_with_no_nan():
    x, y = ahead(30)[:200].copy(), 5 + ahead(0)[:200]
    x[40:60] = np.nan
    for lag, found in zip(range(-5, 6), lagged_correlation(x, y, 5), strict=True):
        rows = [n for n in range(200) if 0 <= n + lag < 200 and np.isfinite(x[n])]
        assert found == pytest.approx(np.corrcoef(x[rows], y[np.add(rows, lag)])[0, 1])


def test_it_finds_delays_between_samples_for_agonist_and_antagonist():
    table, _ = measured(np.c_[ahead(64), -ahead(117)])
    np.testing.assert_allclose(table["delay"], [0.064, 0.117], atol=5e-4)
    np.testing.assert_allclose(table["correlation"], [1, -1], atol=2e-3)


def test_the_lag_of_a_causal_envelope_is_taken_out():
    table, _ = measured(ahead(40 - 50)[:, None], delay=0.05)
    assert table["delay"][0] == pytest.approx(0.04, abs=5e-4)


def test_a_flat_muscle_a_peak_out_of_reach_and_a_short_input_give_no_delay():
    table, warnings = measured(np.c_[np.ones(3000), ahead(150)], longest="100 ms")
    assert np.isnan(table["delay"]).all()
    assert warnings == ["the correlation has no peak within 100 ms for f0, f1."]
    table, warnings = measured(ahead(50)[:100, None])
    assert table is None
    assert "too short" in warnings[0]


def test_it_keeps_the_contract():
    check_node("electromechanical_delay")
