"""Sánchez de Lucio (2007): how few bits suffice to recognise a movement?

How this differs from the thesis:
- Its four simulated movements are shown only in a figure, so ours are other rows of its Table 3.2.
- It has no real recordings. We add six grasps of one person at 500 Hz; 24 trials train and 6 test.
- The network is trained 10 times, not 1,000, on a signal high-passed at 10 Hz.
- Each quantizer's range is that of its own column in training, and 0 V is one of the signal's levels.
- The last 20 % of the simulation tests. "Optimistic" tests on a random 20 % of its windows instead.
"""

from typing import Any

from replication import Replication, main, panels, percent

import flowemg

# Table 7.1, and Table 7.3, whose signal has 8 bits.
THESIS = {
    "bits": {4: 84.4, 5: 91.5, 6: 92.7, 7: 91.7, 8: 92.1, 10: 92.6, 12: 94.2},
    "feature_bits": {2: 45.5, 4: 90.3, 6: 91.6, 8: 92.2, 12: 92.2},
}
GRIDS = {"bits": [2, 4, 5, 6, 7, 8, 10, 12], "feature_bits": [2, 4, 6, 8, 12]}


def accuracies(run: Replication, name: str, values: list[int]) -> dict[str, list[float]]:
    """The accuracy at each value of one parameter, on each kind of data."""
    fixed: dict[str, Any] = {"step": "300 ms"} | ({"bits": 8} if name == "feature_bits" else {})
    grid, repeats = {name: values}, 1 if run.quick else 10
    # A repetition has 10 partitions, so 50 make the thesis's 500 examples of each movement.
    simulated = f"sim:model=thesis,repetitions={15 if run.quick else 50}"
    graph = flowemg.load("quantizer-study", **fixed)
    results = {
        "simulated": flowemg.sweep(graph, simulated, grid, test_last="20%", repeats=repeats),
        "simulated, optimistic": flowemg.sweep(graph, simulated, grid, random_split="20%", repeats=repeats),
    }

    grasps = f"{run.data}/hand_grasps/female_1.mat#{{label}}/" + ("3*" if run.quick else "{trial}")
    test = None if run.quick else "trial=25,26,27,28,29,30"
    graph = flowemg.load("quantizer-study", skip="1.2 s", **fixed)
    results["grasps"] = flowemg.sweep(graph, grasps, grid, test=test, rate=500, repeats=repeats)
    return {data: [percent(result["mean"]["accuracy"]) for result in each] for data, each in results.items()}


def bits(run: Replication) -> None:
    """Accuracy against the bits of the signal, and of the features."""
    figure, axes = panels(1, 2, sharey=True)
    for ax, name, what in zip(axes, GRIDS, ("the signal", "the features"), strict=True):
        values = [2, 8] if run.quick else GRIDS[name]
        lines = accuracies(run, name, values)
        lines["thesis"] = [THESIS[name].get(value, float("nan")) for value in values]
        rows = [{name: value} | {k: line[i] for k, line in lines.items()} for i, value in enumerate(values)]
        run.table(name, f"Accuracy (%) against the bits of {what}", rows)
        for data, line in lines.items():
            ax.plot(values, line, "s--" if data == "thesis" else "o-", label=data)
        ax.set(xlabel=f"Bits of {what}", xticks=values, ylim=(0, 102))
    axes[0].set_ylabel("Accuracy (%)")
    axes[0].legend()
    run.save("bits", figure)


if __name__ == "__main__":
    main(__doc__, bits)
