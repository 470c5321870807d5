"""Astudillo and Charry (2019): a network that finds the start of a contraction, against a double threshold.

How this differs from the thesis:
- Its recordings of steps are not public. These are forearm contractions of five people, gated onto real rest,
  so the onsets are exact and abrupt. They are easier to find than those of a step, and none can be foreseen.
- Each person is tested by a network trained on the other four, as the mean of 3 trainings. The thesis takes
  the best of 10 on a random split.
- By sample, we score all of each contraction; the thesis scores its first 30 ms. By event we give F1,
  where an onset counts from 50 ms before to 250 ms after the true one. The delay runs until it is detected.
- "Optimistic" filters forwards and backwards and takes z-scores over the whole recording, as the thesis does.
- The network that marks 100 ms in place of 30, and cusum, are not in the thesis. They are flowemg's defaults.
"""

from typing import Any

from replication import GRAPHS, Replication, main, panels, percent

import flowemg

DETECTORS: dict[str, dict[str, Any]] = {
    "network": {},
    "network, optimistic": {"zero_phase": True, "scale": "recording"},
    "network, marking 100 ms": {"detect.marked": "100 ms"},
    "double threshold": {"method": "bonato"},
    "cusum": {"method": "cusum"},
}
SWEEPS: dict[str, list[Any]] = {
    "w1": ["50 ms", "100 ms", "150 ms", "200 ms"],
    "w2": ["40 ms", "60 ms", "80 ms"],
    "hidden": [20, 40, 80, 120],
}


def scores(run: Replication, snr: int, settings: dict[str, Any]) -> dict[str, float]:
    """The mean scores of people whom the detector has not seen."""
    graph = flowemg.load(GRAPHS / "astudillo.yaml", **settings)
    files = f"{run.data}/onsets/P{{subject}}_snr{snr}.csv"
    split: dict[str, Any] = {"test": "subject=5"} if run.quick else {"leave_out": "subject", "repeats": 3}
    mean = flowemg.evaluate(graph, files, target="active", rate=1000, **split)["mean"]
    return {
        "sample accuracy": percent(mean["accuracy"]),
        "sample sensitivity": percent(mean["sample_sensitivity"]),
        "sample specificity": percent(mean["sample_specificity"]),
        "event f1": percent(mean["f1"]),
        "event sensitivity": percent(mean["sensitivity"]),
        "delay": round(1000 * mean["delay"]),
    }


def detectors(run: Replication) -> None:
    """Tables 4-4 to 4-10: each detector with the settings of the thesis."""
    rows = [
        {"snr": snr, "detector": name, **scores(run, snr, settings)}
        for snr in ([10] if run.quick else [6, 10, 20])
        for name, settings in DETECTORS.items()
    ]
    run.table("detectors", "Scores (%) and median delay (ms), by SNR (dB)", rows)


def sweeps(run: Replication) -> None:
    """Experiments 1 to 3: one parameter at a time, at the SNR nearest to that of the thesis."""
    figure, axes = panels(2, 3, sharex="col", sharey="row")
    rows = []
    for top, bottom, (name, values) in zip(axes[:3], axes[3:], SWEEPS.items(), strict=True):
        labels = [str(value) for value in values[: 1 if run.quick else None]]
        found = [scores(run, 10, {name: value}) for value in values[: len(labels)]]
        rows += [{"parameter": name, "value": label, **own} for label, own in zip(labels, found, strict=True)]
        for score in ("event f1", "sample accuracy"):
            top.plot(labels, [own[score] for own in found], "o-", label=score)
        bottom.plot(labels, [own["delay"] for own in found], "ko-")
        bottom.set_xlabel(name)
    axes[0].set(ylabel="Score (%)", ylim=(40, 100))
    axes[0].legend(loc="lower left")
    axes[3].set(ylabel="Median delay (ms)", ylim=(0, 60))
    run.table("sweeps", "The network at 10 dB. These are test scores, so no setting is chosen by them.", rows)
    run.save("sweeps", figure)


if __name__ == "__main__":
    main(__doc__, detectors, sweeps)
