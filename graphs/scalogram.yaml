# Two plots of a whole recording, so this graph is for files.
#   flowemg run scalogram recording.csv -o results
# For the numbers behind a plot, add for example: --to bands=bands.csv
flowemg: 1
description: Plots of the discrete wavelet bands and of the continuous wavelet scalogram.

params:
  wavelet: db7     # or sym5, coif3, haar...
  level: 3         # how many times the band is halved

nodes:
  emg:        {type: source}
  band:       {type: bandpass, low: 10 Hz, high: auto}
  whole:      {type: dwt, wavelet: $wavelet, level: $level}
  bands:      {type: sink, to: bands.png}

  continuous: {type: cwt, input: band, low: 10 Hz, high: auto}
  scalogram:  {type: sink, to: scalogram.png}
