flowemg: 1
description: Hand gestures from autoregressive (LPC) coefficients and linear discriminant analysis.

params:                 # change one with, for example, --set order=6
  window: 200 ms        # longer is more accurate, and slower to respond
  step: 50 ms           # the time from one decision to the next
  order: 4              # coefficients for each channel; 4 to 6 is usual

nodes:                  # each node reads the one above it
  emg:      {type: source}
  # Remove offset and movement. "auto" is 450 Hz, or less where the sampling rate is too low for that.
  band:     {type: bandpass, low: 20 Hz, high: auto, order: 4}
  windows:  {type: window, length: $window, step: $step}
  # The coefficients describe the shape of each channel's spectrum, and ignore how strong the signal is.
  ar:       {type: ar, order: $order, method: levinson}
  gesture:  {type: classifier, model: lda}
  decision: {type: sink}
