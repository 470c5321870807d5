"""The state of a session and the quality of its signal, in plain values."""

from collections.abc import Iterable
from typing import Any

from flowemg.core.errors import FlowemgError
from flowemg.core.table import Table
from flowemg.live.session import Session
from flowemg.nodes.analysis.quality import Quality
from flowemg.studio.outline import trouble
from flowemg.studio.views.recorded import Recorded

_QUALITY_SECONDS = 10.0
_LATEST_INCIDENTS = 30


def failure(error: BaseException) -> dict[str, Any]:
    """Any error, as the page shows it."""
    known = isinstance(error, FlowemgError)
    return trouble(error if known else FlowemgError(f"{type(error).__name__}: {error}"))  # type: ignore[arg-type]


def session_report(session: Session) -> dict[str, Any]:
    """Connections, latency, losses and the latest incidents."""
    status = session.status()
    inputs = [
        {key: getattr(given, key) for key in ("address", "state", "samples", "rate", "gaps", "dropped")}
        for given in status.inputs.values()
    ]
    return {
        "state": status.state,
        "seconds": status.seconds,
        "inputs": inputs,
        "latency": status.latency,
        "recorded": status.recorded,
        "recording_fails": status.recording_fails,
        "incidents": [str(incident) for incident in session.faults.since()[-_LATEST_INCIDENTS:]],
    }


def verdicts(tables: Iterable[Table]) -> list[dict[str, str]]:
    """Each channel's overall verdict from tables of the `quality` node."""
    rows = [row for table in tables for row in table.rows() if row["check"] == "overall"]
    return [{key: row[key] for key in ("channel", "verdict", "note")} for row in rows]


def judged(recorded: Recorded) -> list[dict[str, str]]:
    """The verdicts on the latest seconds of a raw signal; none where its rate is not that of EMG."""
    node = Quality()
    try:
        node.setup(recorded.spec)
    except FlowemgError:
        return []
    node.reset()
    for block in recorded.blocks(recorded.end - _QUALITY_SECONDS, recorded.end):
        node.process(block)
    return verdicts(filter(None, [node.finish()]))
