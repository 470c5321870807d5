"""Measuring a person's electromechanical delay."""

import numpy as np

from flowemg.core.blocks import Array, Block
from flowemg.core.errors import listing
from flowemg.core.node import Node
from flowemg.core.quantities import Duration
from flowemg.core.spec import MAX_VALUES, Spec
from flowemg.core.table import Table
from flowemg.learn.delay import lagged_correlation, strongest_lag

_COLUMNS = ("channel", "delay", "correlation")


class ElectromechanicalDelay(Node):
    """Measure how long a force or an angle lags behind each muscle's envelope.

    Wire envelopes to `input`, and one channel of force, torque or angle to `reference`. When the input ends
    it gives a table with a row per muscle: `channel`, `delay` in seconds, and `correlation`. The delay is the
    lag at which Pearson's r is largest in size, found between samples by a parabola, and corrected for the
    delay that the graph itself adds to either input. It is positive where the muscle comes first, and
    NaN where the largest r lies at the end of the search. NaN samples and gaps are passed over.

    An angle follows a force through the limb's inertia, so its lag is longer than the delay in the muscle
    alone. Use the result as a regressor's `lead`, or let `lead: auto` find one in training.
    """

    inputs = {"input": "signal", "reference": "signal"}
    example = {"longest": "300 ms"}

    longest: Duration = Duration("500 ms")
    """The longest lag to look for, in either direction."""

    def setup(self, spec: Spec, reference: Spec) -> Spec:
        if reference.width > 1:
            self.warn(f"only the first channel of reference is used, not {listing(reference.channels[1:])}.")
        self._most = spec.samples(longest=self.longest, least=2)
        self._spec, self._added = spec, spec.delay - reference.delay
        return spec.table(_COLUMNS, ("", "s", ""))

    def reset(self) -> None:
        self._held: list[Array] = []
        self._room = MAX_VALUES // (self._spec.width + 1)

    def restart(self) -> None:
        self._hold(np.full((self._most, self._spec.width + 1), np.nan))  # no lag reaches across

    def process(self, block: Block, reference: Block) -> None:
        self.count("rows past the limit that were not used", max(len(block) - self._room, 0))
        self._hold(np.hstack([block.data, reference.data[:, :1]]))

    def _hold(self, rows: Array) -> None:
        if self._room:
            self._held.append(rows[: self._room])
            self._room -= len(self._held[-1])

    def finish(self) -> Table | None:
        if not self._held:
            return None
        *muscles, reference = np.concatenate(self._held).T
        if len(reference) < 4 * self._most:
            self.warn(f"the input is too short for a delay: it must be 4 times longest ({self.longest}).")
            return None
        lags, sizes = np.array(
            [strongest_lag(lagged_correlation(x, reference, self._most)) for x in muscles]
        ).T
        if unclear := [name for name, lag in zip(self._spec.channels, lags, strict=True) if np.isnan(lag)]:
            self.warn(f"the correlation has no peak within {self.longest} for {listing(unclear)}.")
        delays = lags / self._spec.rate + self._added
        return Table(dict(zip(_COLUMNS, (self._spec.channels, delays, sizes), strict=True)))

    def describe(self) -> str:
        return (
            "The electromechanical delay of each muscle was taken as the lag, within "
            f"{self.longest}, of the largest correlation between its envelope and the mechanical signal."
        )
