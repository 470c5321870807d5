flowemg: 1
description: Wavelet analysis, with the power in each octave, the bands themselves and a scalogram.

# flowemg run wavelets recording.csv -o results
#
# The two plots come from the whole recording at once, so this graph is for files.
# For a live stream or a very long recording, keep the nodes down to `energy` and delete the rest.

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

  # For the numbers behind a plot, add for example: --to bands=bands.csv
  whole:      {type: dwt, input: band, wavelet: $wavelet, level: $level}
  bands:      {type: sink, to: bands.png}

  continuous: {type: cwt, input: band, low: 10 Hz, high: auto}
  scalogram:  {type: sink, to: scalogram.png}
