"""Where data enters and leaves a graph."""

from typing import Literal

from pydantic import PositiveInt

from flowemg.core.blocks import Block, Windows
from flowemg.core.node import Node
from flowemg.core.quantities import Frequency
from flowemg.core.spec import Axis, Spec


class Source(Node):
    """Where a recording or a live stream enters the graph.

    The command line says what to read; the parameters here are only defaults. Infinite values become
    NaN, and NaN, flat and clipped stretches are counted. With `kind: events` it takes the recording's
    markers or annotations, or a marker stream.
    """

    inputs = {}

    from_: str | None = None
    """The input to use when the command names none. A relative path starts at the graph file."""
    rate: Frequency | None = None
    """The sampling rate, for inputs that do not state one."""
    channels: PositiveInt | str | list[str] | None = None
    """The channels to take, by name or position (`index:0-3`); or just how many there are."""
    kind: Literal["signal", "events"] = "signal"
    """What enters here."""

    def describe(self) -> str:
        return ""


class Sink(Node):
    """A result of the graph, under this node's name.

    `flowemg run` writes it to `<name>.csv`. Windows are written one to a row. A node below a sink reads
    what the sink reads.
    """

    inputs = {"input": ("signal", "windows", "decisions", "events", "table")}

    to: str | None = None
    """Where to send it when `--to` does not say: a file name in the output folder, or a live destination."""

    def setup(self, spec: Spec) -> Spec:
        if spec.kind != "windows":
            return spec
        samples = Axis("sample", tuple(map(float, range(spec.length))))
        return spec.grid(samples, units=spec.units, content="windows")

    def process(self, item: object) -> object:
        if isinstance(item, Windows):
            return Block(item.data.copy().reshape(len(item), -1), item.times)
        return item

    def describe(self) -> str:
        return ""
