# Two mean frequencies for each channel and window, from its intrinsic mode functions. It also runs live.
#   flowemg run hht recording.csv -o results
# For plots of the modes and the Hilbert spectrum, see the graph hilbert-spectrum.
flowemg: 1
description: Hilbert-Huang features of each window, MNIF and HHAF.

params:
  imfs: 6          # how many modes; each is about an octave slower than the one before
  window: 250 ms
  step: 50 ms

nodes:
  emg:      {type: source}
  band:     {type: bandpass, low: 10 Hz, high: auto}
  windows:  {type: window, length: $window, step: $step}
  means:    {type: hht, imfs: $imfs, use: [mnif, hhaf]}
  features: {type: sink}
