"""Everything that one file holds."""

from dataclasses import dataclass, field

from flowemg.core.events import Events
from flowemg.core.signal import Signal
from flowemg.core.table import Table

Output = Signal | Events | Table
"""What a sink receives."""


@dataclass
class Recording:
    """One `Signal` per rate or stream, the most EMG-like first, and the events on their clock."""

    signals: list[Signal]
    events: Events = field(default_factory=Events)
    notes: list[str] = field(default_factory=list)
    """What the reader inferred or left out."""
