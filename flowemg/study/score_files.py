"""The output folder of `evaluate` and `sweep`."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from flowemg.core.errors import FlowemgError
from flowemg.graph.graph import Graph
from flowemg.io.atomic import refuse_existing
from flowemg.study import resuming
from flowemg.study.provenance import provenance, write_json
from flowemg.study.results import RECORD
from flowemg.study.tables import score_rows, write_rows

_FILES = ("scores.csv", "scores.json", "scores.png", RECORD)


def require_room(folder: Path, force: bool) -> None:
    """Refuse before the work, and not after it, to overwrite results."""
    for name in _FILES:
        refuse_existing(folder / name, force)


@contextlib.contextmanager
def resumable(folder: Path | None, *, force: bool, resume: bool) -> Iterator[Path | None]:
    """Gives the folder in which a sweep keeps each score as it gets it; none without an output folder."""
    if folder is None:
        yield None
        return
    resuming.begin(folder, [folder / name for name in _FILES], force=force, resume=resume)
    checkpoints = folder / ".checkpoints"
    if force:
        shutil.rmtree(checkpoints, ignore_errors=True)
    try:
        yield checkpoints
    except FlowemgError:
        resuming.give_up(folder)
        raise
    resuming.end(folder)


def write(folder: Path, graph: Graph, scores: dict[str, Any] | list[dict[str, Any]]) -> None:
    """Write the result of `evaluate`, or the results of `sweep`, as a tidy table and as JSON."""
    results = scores if isinstance(scores, list) else [scores]
    write_rows(folder / "scores.csv", score_rows(results))
    write_json(folder / "scores.json", scores)
    write_json(folder / RECORD, provenance(graph))
