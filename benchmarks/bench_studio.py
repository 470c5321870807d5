"""A page in Chromium watching 16 channels at 2 kHz. FLOWEMG_STUDIO_SECONDS sets how long; 300 by default."""

import os
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import psutil

import flowemg
from benchmarks.harness import Row, cost
from flowemg.live import Session
from tests.studio.running import Studio, chromium, started

SIMULATOR = "sim:channels=16,rate=2000"
SECONDS = float(os.environ.get("FLOWEMG_STUDIO_SECONDS", 300))
_READINGS = 20
_DRAWN_UP_TO = "document.querySelector('#scope .plot').data[15].x.at(-1)"


class Reading(NamedTuple):
    lag: float
    """Seconds by which the newest sample on the screen is behind the run."""
    server: float
    """Resident MiB."""
    page: float
    """MiB of JavaScript objects, after a collection."""


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "demo.flowemg")
        cost("-m", "flowemg", "train", "demo", SIMULATOR, "-o", model)
        before = _latency_alone(model)
        with started(Path(folder), model.name, SIMULATOR) as studio, chromium() as browser:
            readings, run = _watch(studio, browser.new_page(viewport={"width": 1280, "height": 720}))
        alone = statistics.mean([before, _latency_alone(model)])
    (given,) = run["inputs"]
    assert not given["gaps"] and not given["dropped"], given
    work, watched = f"studio, 16 ch at 2 kHz for {SECONDS:g} s", run["latency"]["median"]
    detail = f"{1e6 * watched:.0f} us against {1e6 * alone:.0f} us"
    yield Row(f"{work}: median latency", "no studio", [watched / alone], most=1.1, detail=detail)
    lags = [reading.lag for reading in readings]
    yield Row(f"{work}: lag of the scope", "one second", lags, most=1.0, detail=f"worst {max(lags):.2f} s")
    # The first quarter lets the history of each wire fill. A frame may be drawn between a collection and its
    # reading, so each quarter counts with its least.
    quarter = len(readings) // 4
    for name in ("server", "page"):
        sizes = [getattr(reading, name) for reading in readings]
        early, late = min(sizes[quarter : 2 * quarter]), min(sizes[-quarter:])
        detail = f"{late:.1f} MiB in the last quarter, {early:.1f} MiB in the second"
        yield Row(f"{work}: {name}'s memory", "earlier", [late / early], most=1.1, detail=detail)


def _latency_alone(model: Path) -> float:
    with Session(flowemg.load(model), SIMULATOR, duration=SECONDS / 10) as session:
        session.wait()
    return session.status().latency["median"]


def _watch(studio: Studio, page: Any) -> tuple[list[Reading], dict[str, Any]]:
    page.goto(studio.url)
    page.get_by_role("button", name="Live", exact=True).click()
    page.locator("#live-setup").get_by_label(SIMULATOR).check()
    page.get_by_role("button", name="Start").click()
    page.locator("#quality .badge").first.wait_for(timeout=120_000)
    tools, server = page.context.new_cdp_session(page), psutil.Process(studio.process.pid)
    readings = []
    for _ in range(_READINGS):
        page.wait_for_timeout(1000 * SECONDS / _READINGS)
        drawn, run = page.evaluate(_DRAWN_UP_TO), studio.do("frame")["run"]
        tools.send("HeapProfiler.collectGarbage")
        heap = tools.send("Runtime.getHeapUsage")["usedSize"]
        readings.append(Reading(run["seconds"] - drawn, server.memory_info().rss / 2**20, heap / 2**20))
    return readings, run
