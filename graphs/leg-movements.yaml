# Which movement is the leg making: walking, extending the knee, flexing it? Give it the EMG channels only.
#   flowemg train leg-movements 'me/{label}.txt' --channels index:0-3 -o me.flowemg
flowemg: 1
description: Leg movements from the strength, spectrum and covariance of a few muscles.

params:             # change one with, for example, --set window=250ms
  window: 500 ms    # a stride has quiet phases, which a short window takes for something else
  step: 50 ms       # the time from one decision to the next

nodes:              # each node reads the one above it, unless it names an input
  emg:  {type: source}
  band: {type: bandpass, low: 20 Hz, high: auto, order: 4}

  # How strong each muscle is, and the shape of its spectrum.
  windows:   {type: window, length: $window, step: $step}
  amplitude: {type: features, use: [mav, rms, wl, mavsd]}
  strength:  {type: log}
  spectrum:  {type: ar, input: windows, order: 4}

  # How the muscles vary together. More than 16 channels are first boiled down to 16 mixtures.
  mixtures: {type: pca, input: band, components: 16}
  frames:   {type: window, length: $window, step: $step}
  slow:     {type: tangent, input: frames}
  fast:     {type: tangent, input: frames, difference: 1}

  features: {type: concat, input: [strength, spectrum, slow, fast]}
  movement: {type: classifier, model: kernel_ridge, distance: learned, shrinkage: 3%, gamma: 0.4, alpha: 0.1}
  decision: {type: sink}
