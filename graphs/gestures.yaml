# Which gesture is the hand making? Each decision comes from one window alone.
#   flowemg train gestures 'me/{label}_{repetition}.csv' -o me.flowemg
#   flowemg run me.flowemg lsl:EMG -o results
flowemg: 1
description: Hand gestures from the strength of each channel and from how the channels vary together.

params:             # change one with, for example, --set window=150ms
  window: 200 ms    # longer is more accurate, and slower to respond
  step: 50 ms       # the time from one decision to the next

nodes:              # each node reads the one above it, unless it names an input
  emg:  {type: source}
  band: {type: bandpass, low: 20 Hz, high: auto, order: 4}

  # How strong each channel is, and how fast it swings. Logarithms turn "twice as hard" into a fixed step.
  windows:   {type: window, length: $window, step: $step}
  amplitude: {type: features, use: [mav, rms, wl, mavsd]}
  strength:  {type: log}

  # How the channels vary together, which says where under the skin the activity is.
  # Pairs of channels multiply quickly, so a large array is first boiled down to 16 mixtures.
  mixtures: {type: pca, input: band, components: 16}
  frames:   {type: window, length: $window, step: $step}
  slow:     {type: tangent, input: frames, shrinkage: 0.01%}
  fast:     {type: tangent, input: frames, difference: 1, shrinkage: 0.01%}

  features: {type: concat, input: [strength, slow, fast]}
  # Compares a window with those of training, making light of what varies within a gesture, such as effort.
  gesture:  {type: classifier, model: kernel_ridge, distance: learned, shrinkage: 40%, gamma: 0.5, alpha: 0.15}
  decision: {type: sink}
