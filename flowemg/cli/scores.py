"""What `evaluate` and `sweep` share: their options, and how scores are shown."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from flowemg.cli import terminal

_SPLIT = "How to split"
By = Annotated[
    str, Option("--by", metavar="FIELD,...", help="Train and score one model per group.", show_default=False)
]
Test = Annotated[
    str | None,
    Option(
        "--test",
        metavar="FIELD=VALUE",
        help="Test on these recordings, train on the others.",
        rich_help_panel=_SPLIT,
    ),
]
LeaveOut = Annotated[
    str | None,
    Option("--leave-out", metavar="FIELD", help="Test on each value in turn.", rich_help_panel=_SPLIT),
]
TestLast = Annotated[
    str | None,
    Option("--test-last", metavar="40%", help="Test on the end of each recording.", rich_help_panel=_SPLIT),
]
Folds = Annotated[
    int | None, Option("--folds", metavar="K", help="K folds of whole repetitions.", rich_help_panel=_SPLIT)
]
RandomSplit = Annotated[
    str | None,
    Option(
        "--random-split",
        metavar="20%",
        help="Test on random windows. This is optimistic.",
        rich_help_panel=_SPLIT,
    ),
]
Repeats = Annotated[int, Option("--repeats", metavar="N", help="Train this many times, with other seeds.")]
Sink = Annotated[str | None, Option("--sink", metavar="NAME", help="The sink to score.")]
Rest = Annotated[str | None, Option("--rest", metavar="LABEL", help="The label that means no movement.")]
Output = Annotated[
    Path | None, Option("--output", "-o", metavar="DIR", help="Also write tables and plots here.")
]

_SHOWN = {
    "confusion": (
        "accuracy",
        "balanced_accuracy",
        "f1",
        "active_error",
        "instability",
        "rejection_rate",
        "windows",
    ),
    "per_target": ("rmse", "nrmse", "correlation", "r2", "windows"),
    "onsets": (
        "f1",
        "sensitivity",
        "precision",
        "delay",
        "false_alarms_per_minute",
        "balanced_accuracy",
        "onsets",
    ),
}
_PLAIN = ("rmse", "correlation", "r2", "false_alarms_per_minute")


def shown_metrics(result: Mapping[str, Any]) -> Sequence[str]:
    """The metrics that the terminal has room for."""
    return next(names for key, names in _SHOWN.items() if key in result["groups"][0]["metrics"])


def cell(name: str, value: float | None) -> str:
    """A metric with its unit."""
    if value is None:
        return "-"
    if name in ("windows", "onsets"):
        return f"{value:,.0f}"
    return (
        f"{1000 * value:.0f} ms"
        if name == "delay"
        else f"{value:#.3g}"
        if name in _PLAIN
        else f"{100 * value:.1f} %"
    )


def heading(name: str) -> str:
    return name.replace("_per_minute", "/min").replace("_accuracy", "").replace("_rate", "").replace("_", " ")


def print_notes(results: Sequence[Mapping[str, Any]]) -> None:
    print()
    for note in dict.fromkeys(note for result in results for note in result["notes"]):
        print(terminal.printable(note))


def study_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a command's arguments that `flowemg.sweep` takes under the same names."""
    names = ("by", "test", "leave_out", "test_last", "folds", "random_split", "repeats", "sink", "rest")
    return {
        name: arguments[name]
        for name in (*names, "rate", "channels", "target", "calibration", "jobs", "cluster")
    }
