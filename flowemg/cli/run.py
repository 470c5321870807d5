"""`flowemg run`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from flowemg.cli import live_options, options, terminal
from flowemg.core.errors import FlowemgError


def run(
    graph: options.GraphName,
    inputs: options.Inputs = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="The folder for each sink's CSV and run.json."),
    ] = None,
    to: Annotated[
        list[str] | None,
        Option(
            "--to",
            metavar="SINK=DEST",
            help="Send a sink to a file of another format, lsl:NAME, or elsewhere.",
        ),
    ] = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
    target: options.Target = None,
    calibration: options.Calibration = None,
    settings: options.Settings = None,
    duration: options.Length = None,
    nodes: options.Nodes = None,
    trust: options.Trust = None,
    recording: live_options.Record = None,
    wait: live_options.Wait = None,
    local: live_options.Local = False,
    as_json: options.Json = False,
    force: options.Force = False,
) -> None:
    """Run a graph or a model on recordings, or live."""
    from flowemg.study.inputs import Reading, assign, find_items, is_live
    from flowemg.study.running import RunOptions, run_item

    loaded = options.load_graph(graph, settings, nodes, trust)
    chosen = RunOptions(
        Reading(rate, channels, target), tuple(to or ()), options.parse_duration(duration), force
    )
    assigned = assign(loaded._definition, inputs or [])
    if recording or any(is_live(address) for addresses in assigned.values() for address in addresses):
        from flowemg.cli.run_live import run_live

        session = {"record": recording, **live_options.timing(duration, wait)}
        run_live(loaded, inputs or [], output, chosen, calibration=calibration, as_json=as_json, **session)
        return
    if not (output or to):
        raise FlowemgError("there is nowhere to put the results.", fix="Add -o DIR, or --to SINK=FILE.")
    (item,) = find_items(loaded._definition, inputs or [], calibration)
    with terminal.progress("Running") as progress:
        record = run_item(loaded, item, output, chosen, progress=progress)
    if as_json:
        terminal.print_json(record)
    else:
        for path in [
            place for places in record["outputs"].values() for place in places if isinstance(place, Path)
        ]:
            print(terminal.printable(str(path)))
