flowemg: 1
description: Hand gestures from Hudgins features and linear discriminant analysis.

params:                 # change one with, for example, --set window=150ms
  window: 200 ms        # longer is more accurate, and slower to respond
  step: 50 ms           # the time from one decision to the next

nodes:                  # each node reads the one above it
  emg:      {type: source}
  # Remove offset and movement. "auto" is 450 Hz, or less where the sampling rate is too low for that.
  band:     {type: bandpass, low: 20 Hz, high: auto, order: 4}
  windows:  {type: window, length: $window, step: $step}
  # Mean absolute value, zero crossings, slope sign changes and waveform length. More: flowemg nodes features
  features: {type: features, use: [mav, zc, ssc, wl]}
  gesture:  {type: classifier, model: lda}
  decision: {type: sink}
