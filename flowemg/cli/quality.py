"""`flowemg quality`."""

import math
from typing import TYPE_CHECKING, Any

from flowemg.cli import options, terminal
from flowemg.core.errors import FlowemgError, listing

if TYPE_CHECKING:
    from flowemg.graph.graph import Graph
    from flowemg.study.inputs import Item
    from flowemg.study.running import RunOptions

_GRAPH = {
    "flowemg": 1,
    "nodes": {"emg": {"type": "source"}, "checks": {"type": "quality"}, "quality": {"type": "sink"}},
}
_HEADER = ("channel", "verdict", "SNR", "noise", "-3 dB band", "mains", "clipped", "bits", "effective")


def quality(
    inputs: options.Inputs = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
    duration: options.Length = None,
    as_json: options.Json = False,
) -> None:
    """Check each channel of recordings: SNR, noise, band, mains, clipping and bits, with plain verdicts."""
    from flowemg.graph.graph import open_graph
    from flowemg.study.inputs import Reading, find_items
    from flowemg.study.running import RunOptions

    if not inputs:
        raise FlowemgError("there is nothing to check.", fix="Name a file or a pattern: flowemg quality FILE")
    graph = open_graph(_GRAPH, {}, [])
    chosen = RunOptions(Reading(rate, channels), duration=options.parse_duration(duration))
    results = []
    for item in find_items(graph._definition, inputs):
        found = _by_channel(_check(graph, item, chosen))
        results.append({"input": item.name, "fields": dict(item.fields), "channels": found})
        if not as_json:
            _show(item.name, found)
    if as_json:
        terminal.print_json(results)


def _check(graph: "Graph", item: "Item", chosen: "RunOptions") -> list[dict[str, Any]]:
    from flowemg.study.running import run_item

    rows: list[dict[str, Any]] = []
    with terminal.progress("Checking") as progress:
        run_item(
            graph,
            item,
            None,
            chosen,
            progress=progress,
            observe=lambda out: rows.extend(out["quality"].rows()),
        )
    if not rows:
        raise FlowemgError("it holds no samples.", place=item.name, fix="Export or record it again.")
    return rows


def _by_channel(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """For each channel: its name, verdict and note, and its checks by name."""
    channels: dict[str, dict[str, Any]] = {}
    for row in rows:
        if row["check"] == "overall":
            channels[row["channel"]] = {key: row[key] for key in ("channel", "verdict", "note")} | {
                "checks": {}
            }
        else:
            check = {key: row[key] for key in ("value", "unit", "verdict", "note")}
            channels[row["channel"]]["checks"][row["check"]] = check
    return list(channels.values())


def _show(name: str, channels: list[dict[str, Any]]) -> None:
    terminal.print_table(
        _HEADER, map(_cells, channels), f"{name} ({channels[0]['checks']['rate']['value']:g} Hz)"
    )
    concerned: dict[str, list[str]] = {}
    for channel in channels:
        alive = channel["checks"]["flat"]["value"] != 100
        for check_name, check in channel["checks"].items():
            if check["verdict"] in ("fair", "poor") or (check_name == "snr" and check["note"] and alive):
                concerned.setdefault(check["note"], []).append(channel["channel"])
    print()
    for note, names in concerned.items():
        print(terminal.printable(f"{listing(dict.fromkeys(names))}: {note}."))
    if concerned:
        print()


def _cells(channel: dict[str, Any]) -> list[str]:
    checks = channel["checks"]

    def text(name: str, form: str, unit: bool = True) -> str:
        value = checks[name]["value"]
        return "?" if math.isnan(value) else f"{value:{form}} {checks[name]['unit'] * unit}".strip()

    band = f"{text('band_low', '.0f', False)}-{text('band_high', '.0f')}".replace("?-?", "?")
    mains = f"{text('mains', '.0f')} at {text('mains_frequency', 'g')}".removesuffix(" at ?")
    return [
        *(
            channel["channel"],
            channel["verdict"],
            text("snr", ".1f"),
            text("noise_floor", ".3g"),
            band,
            mains,
        ),
        *(text("clipping", ".2g"), text("bits", ".1f", False), text("effective_bits", ".1f", False)),
    ]
