import numpy as np
import pytest

import flowemg
from flowemg.testing import check_node
from tests.graphs import chain

UNIFORM = np.random.default_rng(0).uniform(-1, 1, (40_000, 1))


def quantized(x, **params):
    """The output's first column and the node's report."""
    with chain({"type": "quantizer", "range": [-1, 1], **params}).stream(rate=1000, channels=1) as stream:
        return stream.push(x)["out"].data[:, 0], stream.report()["nodes"]["n1"]


@pytest.mark.parametrize(
    "params",
    [{"bits": 4, "dither": True}, {"bits": 6, "method": "mu_law", "mode": "mid_tread", "learn": "baseline"}],
)
def test_it_keeps_the_contract(params):
    check_node("quantizer", params)


@pytest.mark.parametrize(
    ("mode", "levels"), [("mid_rise", [-0.75, -0.25, 0.25, 0.75]), ("mid_tread", [-1, -0.5, 0, 0.5])]
)
def test_each_value_takes_the_nearest_level(mode, levels):
    y, _ = quantized(UNIFORM, bits=2, mode=mode)
    np.testing.assert_array_equal(y, np.take(levels, np.abs(UNIFORM - levels).argmin(axis=1)))


@pytest.mark.parametrize("bits", [1, 2, 8, 16, 24])
def test_sqnr_is_6_02_db_per_bit(bits):
    y, report = quantized(UNIFORM, bits=bits)
    assert report["sqnr_db"] == pytest.approx(6.0206 * bits, abs=0.1)
    assert report["sqnr_db"] == pytest.approx(
        10 * np.log10(UNIFORM.var() / np.mean((y - UNIFORM[:, 0]) ** 2))
    )


@pytest.mark.parametrize("amplitude", [1, 0.3])
def test_mu_law_gives_smiths_sqnr_at_any_strong_level(amplitude):
    _, report = quantized(amplitude * UNIFORM, bits=8, method="mu_law")
    assert report["sqnr_db"] == pytest.approx(10 * np.log10(3 * 4**8 / np.log(256) ** 2), abs=0.4)


def test_dither_keeps_a_level_between_two_steps_on_average():
    x = np.full((40_000, 1), 0.03)
    y, _ = quantized(x, bits=4, dither=True)
    assert (y.mean(), y.std()) == pytest.approx((0.03, 0.125 / 2), abs=0.001)
    assert (y != quantized(x, bits=4, dither=True, seed=1)[0]).any()


def test_clipping_is_counted_and_nan_is_kept():
    with pytest.warns(flowemg.FlowemgWarning, match="clipped"):
        y, report = quantized(np.array([-7, -1, np.nan, 1, 1.01]), bits=1)
    np.testing.assert_array_equal(y, [-0.5, -0.5, np.nan, 0.5, 0.5])
    assert report["clipped"] == 2


def test_each_column_learns_its_own_range():
    x = flowemg.Signal([[0, 100, 7], [1, 300, 7], [4, 500, 7]], 1000)
    graph = chain({"type": "quantizer", "bits": 1})
    graph.fit([x], labels=["a"])
    assert graph.run(x)["out"].data.tolist() == [[1, 200, 7], [1, 400, 7], [3, 400, 7]]
