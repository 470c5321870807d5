flowemg: 1
description: Hilbert-Huang analysis, with intrinsic mode functions, Hilbert spectra and mean frequencies.

# flowemg run hht recording.csv -o results
#
# The three plots come from the whole recording at once, so this graph is for files.
# For a live stream or a very long recording, keep the nodes down to `features` and delete the rest.

params:
  imfs: 6          # how many modes; each is about an octave slower than the one before
  window: 250 ms
  step: 50 ms

nodes:
  emg:      {type: source}
  band:     {type: bandpass, low: 10 Hz, high: auto}

  # Two mean frequencies for each channel and window, in features.csv.
  windows:  {type: window, length: $window, step: $step}
  means:    {type: hht, imfs: $imfs, use: [mnif, hhaf]}
  features: {type: sink}

  # For the numbers behind a plot, add for example: --to marginal=marginal.csv
  whole:    {type: hht, input: band, imfs: $imfs, step: $step}
  imfs:     {type: sink, input: whole.imfs, to: imfs.png}
  spectrum: {type: sink, input: whole.spectrum, to: hilbert_spectrum.png}
  marginal: {type: sink, input: whole.marginal, to: marginal_spectrum.png}
