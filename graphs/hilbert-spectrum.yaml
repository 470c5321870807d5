# Three plots of a whole recording, so this graph is for files.
#   flowemg run hilbert-spectrum recording.csv -o results
# For the numbers behind a plot, add for example: --to marginal=marginal.csv
flowemg: 1
description: Plots of the intrinsic mode functions and of the Hilbert and marginal spectra.

params:
  imfs: 6          # how many modes; each is about an octave slower than the one before
  step: 50 ms      # the time that one column of the spectrum covers

nodes:
  emg:      {type: source}
  band:     {type: bandpass, low: 10 Hz, high: auto}
  whole:    {type: hht, imfs: $imfs, step: $step}
  imfs:     {type: sink, input: whole.imfs, to: imfs.png}
  spectrum: {type: sink, input: whole.spectrum, to: hilbert_spectrum.png}
  marginal: {type: sink, input: whole.marginal, to: marginal_spectrum.png}
