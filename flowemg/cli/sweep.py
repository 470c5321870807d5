"""`flowemg sweep`."""

from typing import Annotated, Any

from typer import Option

from flowemg.cli import options, scores, terminal

_GRID = "Values to try, such as bits=4,6,8 or window=100ms..300ms:50ms. Repeat it for more parameters."


def sweep(
    graph: options.GraphName,
    grid: Annotated[list[str], Option("--grid", metavar="NAME=A,B", help=_GRID)],
    inputs: options.Inputs = None,
    best: Annotated[
        bool, Option("--best", help="Also choose a setting, and score that by nested validation.")
    ] = False,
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
    resume: options.Resume = False,
    force: options.Force = False,
) -> None:
    """Evaluate a graph for every combination of some parameters. With -o, an interrupted sweep resumes."""
    given = scores.study_options(locals())
    from flowemg.study import evaluation, score_files
    from flowemg.study.grid import parse_grid

    loaded, values = options.load_graph(graph, settings, nodes, trust), parse_grid(grid)
    with score_files.resumable(output, force=force, resume=resume) as checkpoints:
        with terminal.progress("Sweeping") as progress:
            results = evaluation.sweep(
                loaded, inputs or [], values, best=best, checkpoints=checkpoints, progress=progress, **given
            )
        if output:
            score_files.write(output, loaded, results)
    terminal.print_json(results) if as_json else _show(results)


def _show(results: list[dict[str, Any]]) -> None:
    from flowemg.study.tables import setting_text

    names, several = scores.shown_metrics(results[0])[:4], len(results[0]["groups"]) > 1
    rows = []
    for result in results:
        params = [
            "best" if result.get("nested") else setting_text(value) for value in result["params"].values()
        ]
        means = [scores.cell(name, result["mean"][name]) for name in names]
        rows.append(
            [*params, means[0], *[scores.cell(names[0], result["sd"][names[0]])] * several, *means[1:]]
        )
    headings = list(map(scores.heading, names))
    terminal.print_table([*results[0]["params"], headings[0], *["sd"] * several, *headings[1:]], rows)
    scores.print_notes(results)
    if results[-1].get("nested"):
        chosen = ", ".join(f"{name}={setting_text(value)}" for name, value in results[-1]["params"].items())
        print(terminal.printable(f"Chosen most often: {chosen}. The row 'best' is the score to report."))
    else:
        print("The top score of many flatters its setting; --best chooses one and scores it fairly.")
