"""Running one analysis node and reading all of its ports."""

import warnings

import flowemg
from flowemg.core.errors import FlowemgWarning
from flowemg.core.recording import Recording


def graph_of(node, ports, marked=False):
    nodes = {"emg": {"type": "source"}, "node": {**node, "input": "emg"}}
    if marked:
        nodes["marks"] = {"type": "source", "kind": "events"}
        nodes["node"]["input"] = {"input": "emg", "events": "marks"}
    sinks = {port: {"type": "sink", "input": f"node.{port}"} for port in ports}
    return flowemg.load({"flowemg": 1, "nodes": nodes | sinks})


def analyse(signal, node, ports=("output",), events=None):
    """Each port's result, and under "warnings" all that the run had to say."""
    graph = graph_of(node, ports, events is not None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FlowemgWarning)
        results = graph.run(signal if events is None else Recording([signal], events))
    return {**results, "warnings": "\n".join(str(warning.message) for warning in caught)}
