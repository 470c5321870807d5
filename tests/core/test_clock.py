"""Gaps from timestamps: each case is built with known losses, which the clock must find and no others."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowemg.core.clock import Clock

RATE = 1000
N = np.arange(12_000)


def numbers(stamps, cuts=(), rate=RATE):
    clock = Clock(rate)
    data = np.arange(len(stamps), dtype=float)[:, None]
    parts = zip(np.split(data, cuts), np.split(stamps, cuts), strict=True)
    stretches = [stretch for part in parts for stretch in clock.place(*part)] + clock.flush()
    np.testing.assert_array_equal(np.concatenate([s.data for s in stretches]), data)
    found = np.concatenate([s.first + np.arange(len(s.data)) for s in stretches])
    assert sum(s.missing for s in stretches) == found[-1] + 1 - len(found)
    return found


def gaps(stamps, rate=RATE):
    steps = np.diff(numbers(stamps, rate=rate))
    return {int(row) + 1: int(steps[row]) - 1 for row in np.flatnonzero(steps > 1)}


def arrivals(rng, size, delay):
    """When each sample's packet arrives: late by a random time, and never before the one ahead of it."""
    sent = (np.arange(len(N) // size) + 1) * size / RATE
    return np.repeat(np.maximum.accumulate(sent + rng.exponential(delay, len(sent))), size)


def held_up(rng):
    arrival = arrivals(rng, 20, 0.001)
    return np.where((arrival > 2) & (arrival < 2.8), 2.8, arrival) - (19 - N % 20) / RATE


STREAMS = {
    "clean": lambda rng: 86_400.25 + N / RATE,
    "unix time": lambda rng: 1.8e9 + N / RATE,
    "slow by 3 %": lambda rng: N / 970,
    "fast by 3 %": lambda rng: N / 1030,
    "jitter of 3 samples": lambda rng: N / RATE + rng.normal(0, 0.003, len(N)),
    "jitter and drift": lambda rng: N / 985 + rng.uniform(0, 0.004, len(N)),
    "bursts that share a stamp": lambda rng: arrivals(rng, 40, 0.008),
    "backdated packets": lambda rng: arrivals(rng, 20, 0.008) - (19 - N % 20) / RATE,
    "long packets from a slow sender": lambda rng: arrivals(rng, 100, 0.0003) * 1.02 - (99 - N % 100) / RATE,
    "a hold-up that is made good": held_up,
    "a coarse clock": lambda rng: np.floor(N / RATE * 64) / 64,
    "a clock that is set back": lambda rng: N / RATE - 500 * (N > 2000),
    "stray stamps": lambda rng: np.select([N == 900, N == 2000, N == 3000], [0, 1e9, np.nan], 50 + N / RATE),
}


@pytest.mark.parametrize("name", STREAMS)
def test_irregular_stamps_are_not_gaps(name):
    for seed in range(10):
        assert gaps(STREAMS[name](np.random.default_rng(seed))) == {}


@pytest.mark.parametrize("name", STREAMS)
def test_a_real_gap_is_found_among_them(name):
    for seed in range(10):
        found = gaps(np.delete(STREAMS[name](np.random.default_rng(seed)), slice(8000, 8200)))
        assert found == {8000: pytest.approx(200, abs=15)}


@pytest.mark.parametrize("name", ["clean", "unix time", "slow by 3 %", "fast by 3 %"])
def test_single_missing_samples_are_found_on_clean_stamps(name):
    kept = np.delete(N, [700, 702, 5000, 5001, 5002, 11_998])
    np.testing.assert_array_equal(numbers(STREAMS[name](None)[kept]), kept)


def test_a_missing_sample_is_found_in_rounded_stamps():
    assert gaps(np.round(np.delete(N, 5000) / 1926, 4), rate=1926) == {5000: 1}


def test_one_lost_burst_is_found():
    stamps = arrivals(np.random.default_rng(0), 40, 0.001)
    assert gaps(np.delete(stamps, slice(4000, 4040))) == {4000: pytest.approx(40, abs=2)}


@given(st.lists(st.sampled_from([1, 1, 1, 1, 2, 3, 50, 10**6]), max_size=200), st.sampled_from([10, 1925.93]))
def test_a_signals_own_times_give_its_gaps_again(steps, rate):
    expected = np.cumsum([0, *steps])
    np.testing.assert_array_equal(numbers(expected / rate, rate=rate), expected)


@pytest.mark.parametrize("name", STREAMS)
def test_the_cutting_does_not_matter(name):
    rng = np.random.default_rng(1)
    stamps = np.delete(STREAMS[name](rng), np.r_[30:33, 2500:2530, 4000:4400, 4410:4420])[:5000]
    whole = numbers(stamps)
    for cuts in (np.arange(len(stamps)), np.sort(rng.integers(0, len(stamps), 200))):
        np.testing.assert_array_equal(numbers(stamps, cuts), whole)


def test_habitual_bursts_pass_with_no_wait():
    stamps = arrivals(np.random.default_rng(0), 20, 0.002) - (19 - N % 20) / RATE
    clock = Clock(RATE)
    placed = [sum(len(s.data) for s in clock.place(part[:, None], part)) for part in np.split(stamps, 600)]
    assert np.mean(np.array(placed) == 20) > 0.95
