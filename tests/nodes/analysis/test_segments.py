import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flowemg
from flowemg import Signal
from flowemg.core.blocks import Block
from flowemg.core.errors import FlowemgError
from flowemg.core.events import Events
from flowemg.nodes.analysis.summary import Summary
from tests.nodes.analysis.running import analyse

TIMES = np.arange(1000) / 100
RAMPS = Signal(np.column_stack((TIMES, -2 * TIMES)), 100, ["a", "b"], "mV")
BURSTS = Events(
    [1.0, 1.5, 2.0, 1.9, 4.0, 4.3, 9.0],
    ["onset", "onset", "offset", "offset", "onset", "offset", "onset"],
    channel=["a", "b", "b", "a", "a", "a", "b"],
    detected_at=[1.1, 1.6, 2.05, 2.2, 4.2, 4.4, 9.1],
)


def test_epochs_around_events_keep_their_samples():
    node = {"type": "epochs", "labels": "go", "before": "100 ms", "after": "200 ms"}
    found = analyse(
        RAMPS, node, ("output", "average"), Events([0.05, 2, 3, 5, 9.9], ["go", "go", "no", "go", "go"])
    )
    epochs, average = found["output"], found["average"]
    np.testing.assert_array_equal(epochs.data[:, :30], [TIMES[190:220], TIMES[490:520]])
    np.testing.assert_allclose(average["time"][:30], np.arange(-10, 20) / 100)
    np.testing.assert_allclose(average["mean"], epochs.data.mean(axis=0))
    np.testing.assert_allclose(average["sd"], epochs.data.std(axis=0, ddof=1))
    assert "begun before the input" in found["warnings"]
    assert "the input ended first" in found["warnings"]


def test_cycles_of_any_length_are_normalised_to_one_shape():
    strikes = [0.5, 2.0, 4.5, 5.7, 9.0]
    wave = np.sin(2 * np.pi * np.interp(TIMES, strikes, range(5)))
    events = Events([*strikes, 1.0, 3.0], "strike", channel=["left"] * 5 + ["right"] * 2)
    node = {"type": "epochs", "per": "cycle", "channel": "left"}
    found = analyse(Signal(wave, 100), node, ("output", "list"), events[events.time.argsort()])
    np.testing.assert_allclose(
        found["output"].data[:, :100], [np.sin(np.arange(100) * np.pi / 50)] * 4, atol=1e-3
    )
    np.testing.assert_allclose(found["list"]["duration"], np.diff(strikes))


def test_a_protocol_gives_its_repetitions_and_counts_those_that_are_missing():
    node = {"type": "summary", "start": "3 s", "hold": "2 s", "rest": "1 s", "repetitions": 13, "use": "mean"}
    found = analyse(RAMPS, node, ("features",))
    np.testing.assert_allclose(found["features"]["a.mean"], [3.995, 6.995])
    np.testing.assert_allclose(found["features"].times, [4.99, 7.99])
    assert "11" in found["warnings"]


def test_a_whole_recording_has_the_closed_form_measures_of_a_sine():
    wave = 3 * np.sin(2 * np.pi * np.arange(10_000) / 1000)
    node = {"type": "summary", "use": ["peak", "peak_time", "mean", "mav", "rms", "iemg", "wl"]}
    (row,) = analyse(Signal(wave, 1000), node)["output"].rows()
    expected = {"duration": 10, "peak": 3, "mean": 0, "mav": 6 / np.pi, "rms": 3 / 2**0.5, "iemg": 60 / np.pi}
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert (row["peak_time"], row["wl"]) == pytest.approx((0.25, 120), abs=0.02)


def test_a_burst_is_a_row_for_its_own_channel_though_it_is_detected_late():
    found = analyse(RAMPS, {"type": "summary", "per": "burst", "use": ["peak", "wl"]}, events=BURSTS)
    table = found["output"]
    assert table["channel"].tolist() == ["b", "a", "a"]
    np.testing.assert_allclose(table["start"], [1.5, 1.0, 4.0])
    np.testing.assert_allclose(table["duration"], [0.5, 0.9, 0.3])
    np.testing.assert_allclose(table["peak"], [3.98, 1.89, 4.29])
    np.testing.assert_allclose(table["wl"], [0.98, 0.89, 0.29])
    assert "the input ended first" in found["warnings"]


def test_a_label_lasts_its_duration_or_until_the_next():
    table = analyse(RAMPS, {"type": "summary"}, events=Events([1, 4, 6], list("xyz"), duration=[2, 0, 0]))[
        "output"
    ]
    assert list(zip(table["label"], table["duration"], strict=True))[::2] == [("x", 2), ("y", 2), ("z", 4)]


@given(st.lists(st.integers(0, 1000), max_size=30), st.sampled_from(["burst", "cycle", "event"]))
def test_stretches_do_not_depend_on_how_the_input_is_cut(cuts, per):
    def rows(edges):
        node, found = Summary(per=per, longest="1.1 s"), []
        node.setup(RAMPS.spec, RAMPS.spec.events())
        node.reset()
        for first, stop in zip(edges, edges[1:], strict=False):  # noqa: RUF007
            due = (BURSTS.detected_at > TIMES[first] - 0.005) & (BURSTS.detected_at < TIMES[stop - 1] + 0.005)
            found.append(node.process(Block(RAMPS.data[first:stop], TIMES[first:stop]), BURSTS[due]))
        return [
            row for part in (*found, node.finish()) if part for row in part["output"].rows()
        ], node._flowemg_counts

    assert rows(sorted({0, *cuts, 1000})) == rows([0, 1000])


def test_a_gap_loses_its_stretch_and_nan_spoils_only_its_own():
    data, kept = RAMPS.data[:, :1].copy(), np.r_[0:250, 350:1000]
    data[650] = np.nan
    signal = Signal(data[kept], 100, times=TIMES[kept])
    table = analyse(signal, {"type": "summary", "hold": "2 s"})["output"]
    assert table["epoch"].tolist() == [1, 3, 4, 5]
    np.testing.assert_allclose(table["mean"], [0.995, 4.995, np.nan, 8.995])
    assert analyse(signal, {"type": "summary"})["output"]["mean"] == pytest.approx(np.nanmean(signal.data))


def test_a_marker_code_may_be_written_as_a_number():
    node = {"type": "summary", "labels": 2, "after": "1 s"}
    assert analyse(RAMPS, node, events=Events([1, 4], ["1", "2"]))["output"]["start"].tolist() == [4, 4]


def test_a_misspelt_label_is_answered_with_the_events_that_came():
    found = analyse(
        RAMPS, {"type": "summary", "labels": "Strike"}, events=Events([1], "strike", channel="left")
    )
    assert "The events are: strike (left)" in found["warnings"]


def test_repetitions_feed_a_classifier():
    nodes = {
        "emg": {"type": "source"},
        "reps": {"type": "summary", "start": "3 s", "hold": "3 s", "rest": "2 s", "use": "mav"},
        "gesture": {"type": "classifier", "input": "reps.features"},
        "out": {"type": "sink"},
    }
    graph = flowemg.load({"flowemg": 1, "nodes": nodes})
    training, test = (flowemg.read(f"sim:channels=4,repetitions=5,seed={seed}") for seed in (1, 2))
    graph.fit(training.signals, labels=[training.events[training.events.channel == "labels"]])
    truth = test.events.label[test.events.duration == 3][1:]
    assert graph.run(test.signals[0])["out"].labels.tolist() == truth.tolist()


def test_cocontraction_indices_match_a_worked_example():
    envelopes = Signal(np.tile([[0.8, 0.2], [0.1, 0.4], [0, 0]], (10, 1)), 100, ["VM", "BF"])
    found = analyse(envelopes, {"type": "cocontraction", "pairs": [["vm", "BF"]]}, ("output", "trace"))
    (row,) = found["output"].rows()
    expected = {"falconer_winter": 40, "rudolph": 0.125, "overlap": 0.1, "ratio": 2 / 3}
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    np.testing.assert_allclose(found["trace"]["VM/BF"][:3], [0.25, 0.125, 0])


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ({"type": "epochs"}, "nothing says where"),
        ({"type": "epochs", "per": "cycle"}, "gets no events"),
        ({"type": "summary", "per": "protocol"}, "needs hold"),
        ({"type": "summary", "rest": "1 s"}, "no meaning"),
        ({"type": "summary", "hold": "1000 h"}, "the limit"),
        ({"type": "summary", "use": "wll"}, "Did you mean 'wl'"),
        ({"type": "cocontraction", "pairs": [["a", "c"]]}, "no channel 'c'"),
        ({"type": "cocontraction", "pairs": [["a", "A"]]}, "same channel"),
    ],
)
def test_a_choice_that_makes_no_sense_is_refused(node, message):
    with pytest.raises(FlowemgError, match=message):
        analyse(RAMPS, node)
