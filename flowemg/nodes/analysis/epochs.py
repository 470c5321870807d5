"""Epochs and their average."""

from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from flowemg.core.blocks import Array, Block
from flowemg.core.errors import ParameterError
from flowemg.core.events import Events
from flowemg.core.spec import Axis, Spec
from flowemg.core.table import Table
from flowemg.dsp.segments.cutting import Cut
from flowemg.nodes.analysis.segmented import PLACE, PLACE_UNITS, Segmented

_USUAL_POINTS = 101
_MAX_COLUMNS = 2**20


class Epochs(Segmented):
    """Cut out epochs around events, between events or by a timed protocol, and average them.

    Epochs of one length (`after`, or a protocol) keep their samples, on a `time` axis whose 0 is the
    event. Others, and any with `points`, are time-normalised by linear interpolation to a `cycle` axis
    from 0 to 100 %. Give it an envelope: raw EMG averages to nothing, unless it is evoked.

    - `output`: one row per epoch, at the time of its last sample, with a column per channel and point.
    - `average`: a table of `channel`, `time` or `cycle`, `mean`, `sd` (over n - 1) and the number of
      `epochs`, which comes when the input ends. NaN is left out of it.
    - `list`: a table of each epoch's number, `label`, `start` and `duration`.

    Events come on the port `events`, from an `onset` node or a `source` with `kind: events`. An epoch
    that crosses a gap or an end of the input is counted and left out.
    """

    outputs = ("output", "average", "list")
    example = {"start": "100 ms", "hold": "200 ms", "rest": "100 ms", "points": 21}

    points: Annotated[int, Field(ge=2, le=10_001)] | None = None
    """Time-normalise each epoch to this many points; 101 where epochs differ in length."""

    def setup(self, spec: Spec, events: Spec | None = None) -> dict[str, Spec]:
        self._plan(spec, events)
        if self._per == "recording":
            fix = "Connect events, or give a protocol such as 'start: 3 s, hold: 2 s, rest: 1 s'."
            raise ParameterError("nothing says where the epochs are.", parameter="per", fix=fix)
        self._normalised = bool(self.points or not self._length)
        count = self.points or self._length or _USUAL_POINTS
        if count * spec.width > _MAX_COLUMNS:
            cause = f"an epoch would have {count * spec.width:,} values; the limit is {_MAX_COLUMNS:,}."
            raise ParameterError(cause, parameter="points", value=str(_USUAL_POINTS))
        self._axis = Axis("cycle", tuple(np.linspace(0, 100, count).tolist()), "%")
        if not self._normalised:
            self._axis = Axis("time", tuple(((np.arange(count) - self._before) / spec.rate).tolist()), "s")
        self._columns = ("channel", self._axis.name, "mean", "sd", "epochs")
        unit = spec.units[0] if len(set(spec.units)) == 1 else ""
        rows = spec.delayed(0, span=(self._length or 0) / spec.rate)
        return {
            "output": rows.grid(self._axis, units=spec.units, content="epochs").replace(rate=0.0),
            "average": spec.table(self._columns, ("", self._axis.unit, unit, unit, ""), "average"),
            "list": spec.table(PLACE, PLACE_UNITS),
        }

    def reset(self) -> None:
        super().reset()
        self._seen, self._mean, self._scatter = np.zeros((3, self._spec.width * len(self._axis.values)))

    def process(self, block: Block, events: Events | None = None) -> dict[str, Any]:
        return self._collect(self._cuts(block, events))

    def finish(self) -> dict[str, Any]:
        return self._collect(self._last_cuts()) | {"average": self._average()}

    def _collect(self, cuts: Iterable[Cut]) -> dict[str, Any]:
        rows, times, places = [], [], []
        for cut in cuts:
            rows.append(self._row(cut.data))
            self._include(rows[-1])
            times.append(cut.time)
            places.append((cut.number, cut.segment.label, cut.start, len(cut.data) / self._spec.rate))
        return (
            {"output": Block(np.array(rows), np.array(times)), "list": Table.from_rows(PLACE, places)}
            if rows
            else {}
        )

    def _row(self, data: Array) -> Array:
        if not self._normalised:
            return data.T.ravel()
        # 100 % is the next cycle's first sample, which is not part of this one: the last sample stands in.
        points = np.linspace(0, len(data), len(self._axis.values))
        return np.concatenate([np.interp(points, np.arange(len(data)), channel) for channel in data.T])

    def _include(self, row: Array) -> None:
        """Welford's update of the mean and the sum of squared deviations."""
        known = np.isfinite(row)
        self._seen[known] += 1
        deviation = row[known] - self._mean[known]
        self._mean[known] += deviation / self._seen[known]
        self._scatter[known] += deviation * (row[known] - self._mean[known])

    def _average(self) -> Table | None:
        if not self._seen.any():
            return None
        columns = (
            np.repeat(self._spec.channels, len(self._axis.values)),
            np.tile(self._axis.values, self._spec.width),
            np.where(self._seen > 0, self._mean, np.nan),
            np.sqrt(self._scatter / np.where(self._seen > 1, self._seen - 1, np.nan)),
            self._seen.astype(int),
        )
        return Table(dict(zip(self._columns, columns, strict=True)))

    def describe(self) -> str:
        normalised = f", time-normalised to {len(self._axis.values)} points" if self._normalised else ""
        return f"An epoch was cut for {self._stretches()}{normalised}, and the epochs were averaged."
