"""Learning from a calibration recording."""

import dataclasses
from collections.abc import Sequence

from flowemg.core.errors import FlowemgError
from flowemg.graph.graph import Graph
from flowemg.graph.training import calibrated
from flowemg.study.inputs import Reading, find_items, open_trials


def recalibrated(graph: Graph, inputs: Sequence[str], reading: Reading) -> Graph:
    """A copy in which the nodes that learn from a calibration have learned from these recordings."""
    definition = graph._definition
    if not definition.learners("calibration"):
        fix = "Give a node 'learn: calibration', or drop --calibration."
        raise FlowemgError("no node of the graph learns from a calibration.", fix=fix)
    items = find_items(definition, inputs)
    recordings = open_trials(definition, items, dataclasses.replace(reading, target=None), truth=False)
    trial = dataclasses.replace(recordings[0], calibration=tuple(recordings))
    return Graph(definition, calibrated(graph._bench(), trial, graph._knowledge), graph._trusted)
