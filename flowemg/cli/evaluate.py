"""`flowemg evaluate`."""

import statistics
from typing import Any

from flowemg.cli import options, scores, terminal


def evaluate(
    graph: options.GraphName,
    inputs: options.Inputs = None,
    by: scores.By = "",
    test: scores.Test = None,
    leave_out: scores.LeaveOut = None,
    test_last: scores.TestLast = None,
    folds: scores.Folds = None,
    random_split: scores.RandomSplit = None,
    repeats: scores.Repeats = 1,
    sink: scores.Sink = None,
    rest: scores.Rest = None,
    output: scores.Output = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
    target: options.Target = None,
    calibration: options.Calibration = None,
    settings: options.Settings = None,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    nodes: options.Nodes = None,
    trust: options.Trust = None,
    as_json: options.Json = False,
    force: options.Force = False,
) -> None:
    """Train and score a graph on labelled recordings, with no test data in training."""
    given = scores.study_options(locals())
    from flowemg.study import evaluation, score_files

    loaded = options.load_graph(graph, settings, nodes, trust)
    if output:
        score_files.require_room(output, force)
    with terminal.progress("Evaluating") as progress:
        result = evaluation.evaluate(loaded, inputs or [], progress=progress, **given)
    if output:
        score_files.write(output, loaded, result)
    terminal.print_json(result) if as_json else _show(result)


def _show(result: dict[str, Any]) -> None:
    groups, names = result["groups"], scores.shown_metrics(result)
    rows = [(", ".join(group["fields"].values()) or "all", group["metrics"]) for group in groups]
    rows += [(name, result[name]) for name in ("mean", "median", "sd") if len(groups) > 1]
    header = [", ".join(groups[0]["fields"]) or "group", *map(scores.heading, names)]
    terminal.print_table(
        header, [[label, *(scores.cell(n, metrics[n]) for n in names)] for label, metrics in rows]
    )
    if "pooled" in result:
        _show_classes(result["pooled"])
    if "repeats" in groups[0]["metrics"]:
        runs = [[run[names[0]] for run in group["metrics"]["repeats"]] for group in groups]
        spread = statistics.mean(statistics.stdev(value or 0.0 for value in values) for values in runs)
        print(
            f"\nEach row is the mean of {len(runs[0])} trainings; their sd of {names[0]} is {scores.cell(names[0], spread)}."
        )
    scores.print_notes([result])


def _show_classes(pooled: dict[str, Any]) -> None:
    names, confusion = ("sensitivity", "specificity", "precision", "f1", "windows"), pooled["confusion"]
    rows = []
    for (label, metrics), counts in zip(pooled["per_class"].items(), confusion["matrix"], strict=True):
        wrong = [
            (count, other) for count, other in zip(counts, confusion["labels"], strict=True) if other != label
        ]
        count, other = max(wrong, default=(0, ""))
        mistake = f"{other} ({count / metrics['windows']:.0%})" if count else ""
        rows.append([label, *(scores.cell(name, metrics[name]) for name in names), mistake])
    print()
    terminal.print_table(["label", *names, "most often taken for"], rows)
