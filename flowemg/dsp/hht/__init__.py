"""The Hilbert-Huang transform: empirical mode decomposition, then the analytic signal of each mode."""

from flowemg.dsp.hht.measures import mean_frequencies

__all__ = ["mean_frequencies"]
