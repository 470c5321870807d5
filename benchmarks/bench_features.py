"""Windows and features of the 3DC recordings, beside LibEMG."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.linalg import solve_toeplitz

import flowemg
from benchmarks.harness import DATA, Row, local, peer, race

RATE, LENGTH, STEP = 1000, 200, 50


def recordings(pattern: str = "*.txt", folder: str = "Participant1/train") -> np.ndarray:
    """Recordings end to end; by default the first person's for training."""
    paths = sorted((DATA / "3dc" / folder).rglob(pattern))
    return np.concatenate([np.loadtxt(path, delimiter=",") for path in paths])


def extractor(*use: str) -> flowemg.Graph:
    """A graph from samples to the sink `out`."""
    nodes = {
        "emg": {"type": "source"},
        "windows": {"type": "window", "length": f"{LENGTH} samples", "step": f"{STEP} samples"},
        "features": {"type": "features", "use": list(use)},
        "out": {"type": "sink"},
    }
    return flowemg.load({"flowemg": 1, "nodes": nodes})


def measure() -> Iterator[Row]:
    everyone, samples = recordings("3dc_*.txt", folder=""), recordings()
    yield _race("Windows and Hudgins features, all of 3DC, 200/50 ms", "HTD", everyone, least=50)
    yield _race("The same with AR(4)", "TDAR", everyone, least=150)
    yield _race("Windows and Hudgins features, one person's training set", "HTD", samples)
    yield _race("The same with AR(4)", "TDAR", samples)
    yield _two_threads(everyone)
    # Each copy is shifted, so that no two channels are the same.
    wide = np.hstack([samples[1000 * copy :][:10_000] for copy in range(26)])[:, :256].copy()
    yield _race("Windows and Hudgins features, 256 channels", "HTD", wide)


def _two_threads(samples: np.ndarray) -> Row:
    """Kernels release the GIL, so separate recordings can run on separate threads."""
    jobs = [(extractor("HTD"), flowemg.Signal(half, RATE)) for half in np.array_split(samples, 2)]

    def run(job: tuple[flowemg.Graph, flowemg.Signal]) -> np.ndarray:
        return job[0].run(job[1])["out"].data

    with ThreadPoolExecutor(2) as pool:
        two, one = local(lambda: list(pool.map(run, jobs))), local(lambda: list(map(run, jobs)))
        np.testing.assert_array_equal(np.vstack(two.result), np.vstack(one.result))
        return race("Hudgins features of two halves of 3DC, on two threads", "one thread", two, one)


def _race(work: str, group: str, samples: np.ndarray, least: float | None = None) -> Row:
    graph, signal = extractor(group), flowemg.Signal(samples, RATE)
    ours = local(lambda: graph.run(signal)["out"].data)
    with peer("libemg_features:group", samples=samples, name=group, length=LENGTH, step=STEP) as theirs:
        _require_agreement(ours.result, theirs.result, samples)
        return race(work, f"LibEMG {group}", ours, theirs, least=least)


def _require_agreement(ours: np.ndarray, theirs: np.ndarray, samples: np.ndarray) -> None:
    """LibEMG fits AR by Burg's method, so those columns are compared with SciPy's Levinson solver."""
    count, width = len(ours), samples.shape[1]
    ours = ours.reshape(count, width, -1)
    np.testing.assert_allclose(ours[..., :4], theirs[:, : 4 * width].reshape(count, 4, width).swapaxes(1, 2))
    if ours.shape[-1] > 4:
        for window in range(0, count, 100):
            x = samples[window * STEP :][:LENGTH, window // 100 % width]
            lags = np.correlate(x, x, "full")[LENGTH - 1 :]
            expected = -solve_toeplitz(lags[:4], lags[1:5])
            np.testing.assert_allclose(ours[window, window // 100 % width, 4:], expected, atol=1e-9)
