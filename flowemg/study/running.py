"""Running a graph on one recording, into files."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flowemg.core.quantities import Duration
from flowemg.graph.graph import Graph
from flowemg.graph.trial import Feed
from flowemg.io.contents import Chunk
from flowemg.study.inputs import Item, Reading, open_trials
from flowemg.study.messages import overheard
from flowemg.study.provenance import input_hashes, provenance
from flowemg.study.results import Results, routes

if TYPE_CHECKING:
    from flowemg.study.report import Preview

Progress = Callable[[float, float | None], object]
"""Told how much is done, and of how much if that is known."""


@dataclass(frozen=True)
class RunOptions:
    """What is the same for every recording of a run."""

    reading: Reading = dataclasses.field(default_factory=Reading)
    to: tuple[str, ...] = ()
    duration: Duration | None = None
    force: bool = False


def run_item(
    graph: Graph,
    item: Item,
    folder: Path | None,
    options: RunOptions,
    *,
    progress: Progress = lambda done, total: None,
    observe: Callable[[dict[str, Any]], object] = lambda outputs: None,
    extra: Callable[[], dict[str, Any]] | None = None,
    quiet: bool = False,
    preview: "Preview | None" = None,
) -> dict[str, Any]:
    """Stream a recording through the graph in bounded memory, and return what `run.json` holds.

    `observe` sees each piece of output. `extra` adds to the record; it marks one of a batch, whose `--to`
    files go in its own folder. With `quiet`, warnings go in the record alone. A `preview` is filled.
    """
    places = routes(graph._definition, folder, options.to, inside=extra is not None)
    with Results(places, folder, force=options.force) as results, overheard(show=not quiet) as heard:
        (trial,) = open_trials(graph._definition, [item], options.reading, truth=False)
        if options.duration is not None:
            trial.feeds = {name: _cut(feed, options.duration) for name, feed in trial.feeds.items()}
        stream = graph._start(trial)
        results.open(stream._plan.sinks)
        if preview:
            results.destinations += preview.open(stream._plan)
            preview.watch(trial)
        name, feed = next(iter(trial.feeds.items()))

        def hand_on(outputs: dict[str, Any]) -> None:
            results.write(outputs)
            observe(outputs)

        for _ in trial.play(stream._intake):
            hand_on(stream._take())
            progress((intake := stream._intake.signals[name]).next - intake.missing, feed.samples)
        hand_on(stream.close())
        record = provenance(graph) | {"inputs": input_hashes(item), "fields": dict(item.fields)}
        record |= stream.report() | {"warnings": list(heard)} | (extra() if extra else {})
        results.finish(record)
    return record | {"outputs": places}


def _cut(feed: Feed, duration: Duration) -> Feed:
    most = duration.samples(feed.offer.spec.rate)

    def chunks() -> Iterator[Chunk]:
        left = most
        for data, stamps in feed.chunks():
            yield Chunk(data[:left], None if stamps is None else stamps[:left])
            if (left := left - len(data)) <= 0:
                return

    return dataclasses.replace(feed, chunks=chunks, samples=min(feed.samples or most, most))
