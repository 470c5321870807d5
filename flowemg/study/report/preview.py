"""Keeping enough of each sink, in bounded memory, to show it in a report."""

from typing import Any

from flowemg.core.recording import Output
from flowemg.core.spec import Spec
from flowemg.core.table import Table
from flowemg.graph.plan import Plan
from flowemg.io.destination import Destination
from flowemg.io.plots.figures import Sketch, is_text
from flowemg.study.report.page import MOST_ROWS, Section


class Preview:
    """Give `open` to a run; afterwards, `plan` and `sinks` are what it ran and what came out."""

    def __init__(self) -> None:
        self.plan: Plan | None = None
        self.sinks: dict[str, SinkPreview] = {}

    def open(self, plan: Plan) -> list[tuple[str, Destination]]:
        """One more destination for each sink."""
        self.plan, self.sinks = plan, {name: SinkPreview(spec) for name, spec in plan.sinks.items()}
        return list(self.sinks.items())


class SinkPreview:
    """A plot of all that a sink receives; of a table, also its first rows."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._count = spec, 0
        self._sketch = None if is_text(spec) else Sketch(spec)
        self._rows: list[dict[str, Any]] = []

    def write(self, output: Output) -> None:
        self._count += len(output)
        if self._sketch:
            self._sketch.write(output)
        elif isinstance(output, Table):
            room = MOST_ROWS - len(self._rows)
            self._rows += Table({name: column[:room] for name, column in output.columns.items()}).rows()

    def close(self) -> None:
        """It is drawn when it is shown."""

    def abort(self) -> None:
        """Nothing is on disk."""

    def show(self, section: Section, name: str) -> None:
        """Add the plot or the table to a page."""
        if not self._count:
            section.text("Nothing reached this sink.")
        elif self._sketch:
            section.figure(self._sketch.figure(), f"A plot of {name}")
        else:
            units = dict(zip(self._spec.channels, self._spec.units, strict=True))
            header = [
                f"{column} ({units[column]})" if units.get(column) else column for column in self._rows[0]
            ]
            section.table(header, [list(row.values()) for row in self._rows], self._count)
