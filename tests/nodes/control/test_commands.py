import statistics

import numpy as np
import pytest

import flowemg
from flowemg import FlowemgError, Signal
from tests.graphs import chain, through


class _Given(flowemg.Node, name="given_decisions"):
    def setup(self, spec):
        return spec.columns(["label", "confidence"]).replace(kind="decisions", classes=("a", "b", "c"))

    def process(self, block):
        return block


def decided(labels, *nodes, confidence=1.0):
    numbers = ["abc".index(label) if label != "-" else np.nan for label in labels]
    signal = Signal(np.column_stack(np.broadcast_arrays(numbers, confidence)), 20)
    return "".join(label or "-" for label in through(signal, {"type": "given_decisions"}, *nodes).labels)


def test_a_vote_takes_the_commonest_and_the_latest_of_equals():
    labels = "".join(np.random.default_rng(0).choice([*"abc-"], 300))
    expected = "".join(statistics.mode(labels[max(n - 4, 0) : n + 1][::-1]) for n in range(300))
    assert decided(labels, {"type": "vote", "length": 5}) == expected


def test_a_vote_over_2m_plus_1_delays_by_m_steps_as_check_says():
    assert decided("aaaaabbbbb", {"type": "vote", "length": 5}) == "aaaaaaabbb"
    assert decided("aaaaabbbbb", {"type": "vote", "length": "250 ms"}) == "aaaaaaabbb"
    assert (
        chain({"type": "given_decisions"}, {"type": "vote"}).check(rate=20, channels=2)["delay"][-1] == 2 / 20
    )


def test_unsure_decisions_are_withheld_or_replaced():
    confidence = [0.9, 0.5, 0.8]
    assert decided("bbc", {"type": "reject", "threshold": "80%"}, confidence=confidence) == "b-c"
    assert decided("bbc", {"type": "reject", "label": "a"}, confidence=confidence) == "bac"
    with pytest.raises(FlowemgError, match="no label 'd'"):
        decided("a", {"type": "reject", "label": "d"})


def test_on_off_has_hysteresis_and_nan_turns_it_off():
    levels = Signal([0.25, 0.3, 0.25, 0.1, 0.25, 0.9, np.nan, 0.25], 10)
    assert through(levels, {"type": "on_off", "high": 0.3, "low": 0.2})["ch1"].tolist() == [
        0,
        1,
        1,
        0,
        0,
        1,
        0,
        0,
    ]


def test_proportional_control_has_a_dead_zone_and_stops_on_nan():
    levels, node = Signal([[0.1, 0.6], [2, 0.4], [np.nan, 1]], 10), {"type": "proportional", "low": 0.2}
    np.testing.assert_allclose(through(levels, node).data, [[0, 0.5], [1, 0.25], [0, 1]])
    np.testing.assert_allclose(through(levels, node | {"opposed": True})["command"], [-0.5, 0.75, 0])


def toggled(both, **params):
    rule = {"when": ["ch1 > 0.5", "CH2 >= 1"], "for": "200 ms"}
    transitions = [{"from": "x", "to": "y", **rule}, {"from": "y", "to": "x", **rule}]
    signal = Signal([[1, int(mark)] for mark in both], 10)
    return "".join(through(signal, {"type": "state_machine", "transitions": transitions, **params}).labels)


def test_one_long_co_contraction_switches_once_and_a_short_one_not_at_all():
    assert toggled("010111111011") == "xxxxyyyyyyyx"


def test_a_state_is_kept_for_its_dwell_time():
    assert toggled("110111111", dwell={"y": "600 ms"}) == "xyyyyyyxx"


def test_a_state_machine_follows_decisions():
    transitions = [
        {"to": "i", "when": "label == a"},
        {"from": "i", "to": "g", "when": ["label == b", "confidence > 0.5"]},
    ]
    assert decided("acb-cab", {"type": "state_machine", "transitions": transitions}) == "iigggig"


@pytest.mark.parametrize(
    ("transition", "words"),
    [
        ({"from": "wrst", "to": "hand", "when": "ch1 > 1"}, "Did you mean 'wrist'"),
        ({"to": "hand", "when": "ch7 > 1"}, "no channel 'ch7'"),
        ({"to": "hand", "when": "__import__('os')"}, "not a comparison"),
        ({"to": "hand", "when": "ch1 > high"}, "not a number"),
        ({"to": "hand", "when": "ch1 > 1", "for": 5}, "5 ms"),
    ],
)
def test_a_wrong_transition_says_why(transition, words):
    transitions = [{"from": "hand", "to": "wrist", "when": "ch1 > 1"}, transition]
    with pytest.raises(FlowemgError, match=words):
        through(Signal([0.0], 10), {"type": "state_machine", "transitions": transitions})
