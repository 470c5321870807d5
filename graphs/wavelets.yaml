# How the power is shared among octaves, from window to window. It also runs live.
#   flowemg run wavelets recording.csv -o results
# For plots of the bands and a scalogram, see the graph scalogram.
flowemg: 1
description: The power in each wavelet band of each window.

params:
  wavelet: db7     # or sym5, coif3, haar...
  level: 3         # how many times the band is halved
  window: 250 ms
  step: 50 ms

nodes:
  emg:        {type: source}
  band:       {type: bandpass, low: 10 Hz, high: auto}

  # The mean square of each band in each window, in energy.csv.
  # d1 is the top octave (250 to 500 Hz at 1 kHz), d2 the next, and a3 all that is below d3.
  windows:    {type: window, length: $window, step: $step}
  octaves:    {type: dwt, wavelet: $wavelet, level: $level}
  energy:     {type: sink, input: octaves.energy}
