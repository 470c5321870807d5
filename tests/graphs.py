"""Short ways to build and run graphs in tests."""

import numpy as np

import flowemg


def chain(*nodes):
    """A graph from the source `emg`, through the nodes `n1`, `n2`..., to the sink `out`."""
    middle = {f"n{number}": node for number, node in enumerate(nodes, 1)}
    return flowemg.load(
        {"flowemg": 1, "nodes": {"emg": {"type": "source"}, **middle, "out": {"type": "sink"}}}
    )


def through(signal, *nodes):
    """What a chain of nodes makes of a signal."""
    return chain(*nodes).run(signal)["out"]


def noise(seconds=2.0, channels=2, rate=1000, seed=0, **options):
    data = np.random.default_rng(seed).normal(size=(round(seconds * rate), channels))
    return flowemg.Signal(data, rate, **options)
