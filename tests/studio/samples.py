"""A small graph, and a recording whose right answers are known."""

import numpy as np

RATE = 1000
GRAPH = """\
# Two tones go in.
flowemg: 1
params:
  smoothing: 100 ms   # shared

nodes:
  emg:      {type: source}
  # The cutoff under test.
  band:     {type: bandpass, low: 20 Hz, high: 450 Hz}   # SENIAM
  filtered: {type: sink}
  smooth:
    type: envelope
    input: band
    window: $smoothing
  effort:   {type: sink}
"""


def write_tones(path, names=("slow", "quick")):
    """Eight seconds of unit sines, at 60 Hz and 250 Hz."""
    times = np.arange(8 * RATE) / RATE
    columns = [times, np.sin(2 * np.pi * 60 * times), np.sin(2 * np.pi * 250 * times)]
    header = ",".join(["time", *names])
    np.savetxt(path, np.column_stack(columns), "%.6f", ",", header=header, comments="", encoding="utf-8")
