# When each muscle turns on and off. Every recording must start with 2 s of rest.
#   flowemg run onsets recording.csv -o results
flowemg: 1
description: Causal onsets and offsets of each channel, calibrated on the rest at the start.

params:
  baseline: 2 s     # the rest from which the detector learns what silence looks like
  method: cusum     # or threshold, hodges_bui, bonato, tkeo; 'flowemg nodes onset' explains them

nodes:
  emg:    {type: source}
  clean:  {type: highpass, cutoff: 20 Hz, order: 2}   # a low order, since a steep filter answers late
  detect: {type: onset, method: $method, baseline: $baseline}
  onsets: {type: sink}
