flowemg: 1
description: The start of each contraction, by a network on the envelope, after Astudillo and Charry (2019).

params:
  method: network     # or bonato, the statistical double threshold
  w1: 100 ms          # the window of the RMS envelope
  w2: 60 ms           # the time over which its slope is averaged
  hidden: 80
  zero_phase: false   # the thesis has true and recording, which see the future
  scale: baseline     # where the mean and deviation of the z-score are measured

nodes:
  emg:    {type: source}
  band:   {type: bandpass, low: 25 Hz, high: 450 Hz, order: 4, zero_phase: $zero_phase}
  scaled: {type: normalise, method: zscore, learn: $scale, baseline: 2 s}
  detect: {type: onset, method: $method, window: $w1, slope: $w2, hidden: $hidden, marked: 30 ms}
  onsets: {type: sink}
