"""Studies: a second job must help, a sweep must share its features, and a batch must scale with its files."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import flowemg
from benchmarks.harness import Row, cost, local, race

_LABELS = ("rest", "fist", "open", "flex")
_NEIGHBOURS = list(range(1, 11))


def _write_study(folder: Path, subjects: int, seconds: int) -> str:
    """Three takes of each label, as noise whose strength on 8 channels tells the label. Gives the pattern."""
    generator = np.random.default_rng(0)
    for subject in range(subjects):
        for label in _LABELS:
            gains = generator.uniform(1000, 1200, 8)
            for take in range(3):
                signal = flowemg.Signal(generator.normal(size=(1000 * seconds, 8)) * gains, 1000)
                flowemg.write(folder / f"S{subject}_{label}_{take}.npz", signal)
    return str(folder / "S{subject}_{label}_{take}.npz")


def _two_jobs(folder: Path) -> Row:
    """Whole commands, so that starting the workers counts."""
    pattern = _write_study(folder, subjects=8, seconds=10)
    sweep = ("-m", "flowemg", "sweep", "hudgins", "--by", "subject", "--set", "gesture.model=svm")
    grid = ("--grid", "gesture.c=0.1,0.3,1,3", "--grid", "window=100ms,150ms,200ms")

    def scores(jobs: str) -> bytes:
        cost(*sweep, pattern, *grid, "--jobs", jobs, "-o", folder / "out", "--force")
        return (folder / "out/scores.json").read_bytes()

    two, one = local(lambda: scores("2")), local(lambda: scores("1"))
    assert two.result == one.result
    return race("`sweep --jobs 2`, 12 SVM settings on 8 people", "one job", two, one, least=1.6, rounds=5)


def _shared_features(folder: Path) -> Iterator[Row]:
    pattern, computed = _write_study(folder, subjects=1, seconds=10), []

    @flowemg.feature
    def counted_peak(windows: np.ndarray) -> np.ndarray:
        peaks = abs(windows).max(axis=-1)
        computed.append(
            (peaks[:, 0] > 100).sum()
        )  # the weak noise on which setup tries a feature is no recording
        return peaks

    settings: dict[str, Any] = {"features.use": ["hudgins", "counted_peak"], "gesture.model": "knn"}

    def sweep() -> list[float]:
        results = flowemg.sweep(
            flowemg.load("hudgins", **settings), pattern, {"gesture.neighbours": _NEIGHBOURS}
        )
        return [result["mean"]["accuracy"] for result in results]

    def one_by_one() -> list[float]:
        graphs = [flowemg.load("hudgins", **dict(settings, **{"gesture.neighbours": k})) for k in _NEIGHBOURS]
        return [flowemg.evaluate(graph, pattern)["mean"]["accuracy"] for graph in graphs]

    together, in_sweep = local(sweep), sum(computed)
    windows = 3 * len(_LABELS) * len(range(200, 10_001, 50))
    work = "`sweep` of 10 classifier settings in 3 folds"
    detail = f"{in_sweep:,} against {windows:,}"
    yield Row(
        f"{work}: windows whose features are computed",
        "the windows there are",
        [in_sweep / windows],
        most=1,
        detail=detail,
    )
    assert in_sweep >= windows
    apart = local(one_by_one)
    assert together.result == apart.result
    yield race(f"{work}: speed", "ten evaluations", together, apart, rounds=3)


def _many_files(folder: Path) -> Iterator[Row]:
    original = folder / "original.npz"
    flowemg.write(original, flowemg.Signal(np.random.default_rng(0).normal(size=(2000, 8)), 1000))
    for number in range(1000):
        shutil.copyfile(original, folder / f"T{number:03}.npz")

    def run(pattern: str, count: int) -> tuple[float, float]:
        output = folder / f"out{count}"
        spent = cost("-m", "flowemg", "run", "envelope", folder / pattern, "-o", output)
        assert (output / "summary.csv").read_text(encoding="utf-8").count(",ok,") == count
        return spent

    run("T00{trial}.npz", 10)  # compiles the kernels
    (few_time, few_peak), (many_time, many_peak) = run("T0{trial}.npz", 100), run("T{trial}.npz", 1000)
    work = "`run` on 1,000 files"
    detail = f"{many_time:.1f} s against {few_time:.1f} s"
    yield Row(f"{work}: time", "100 files", [many_time / few_time], most=11, detail=detail)
    detail = f"{many_peak:.0f} MiB against {few_peak:.0f} MiB"
    yield Row(f"{work}: peak memory", "100 files", [many_peak / few_peak], most=1.1, detail=detail)


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        yield from _shared_features(Path(name, "features"))
        yield from _many_files(Path(name, "files"))
        yield _two_jobs(Path(name, "jobs"))
