"""The simulator and the quality check on long input: memory must stay flat, and time in proportion."""

from collections.abc import Iterator

from benchmarks.harness import Row, cost


def _quality(duration: str) -> tuple[float, float]:
    return cost("-m", "flowemg", "quality", f"sim:channels=16,rate=2000,duration={duration}")


def measure() -> Iterator[Row]:
    _quality("2s")  # so that compiling is not measured
    (short_time, short_peak), (long_time, long_peak) = _quality("6min"), _quality("1h")
    work = "`quality` on a simulated hour of 16 channels at 2 kHz"
    detail = f"{long_peak:.0f} MiB against {short_peak:.0f} MiB"
    yield Row(f"{work}: peak memory", "six minutes", [long_peak / short_peak], most=1.2, detail=detail)
    detail = f"{long_time:.1f} s against {short_time:.1f} s"
    yield Row(f"{work}: time", "six minutes", [long_time / short_time], most=11, detail=detail)
