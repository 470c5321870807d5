flowemg: 1
description: Wrist movements from the mean absolute value of two channels, after Ruvalcaba.

params:
  model: svm          # or knn, with 10 neighbours
  envelope: mav       # the thesis has hilbert, true and recording, which see the future
  zero_phase: false
  scale: training     # where each channel's maximum is measured

nodes:
  emg:        {type: source}
  band:       {type: bandpass, low: 20 Hz, high: 450 Hz, order: 4, zero_phase: $zero_phase}
  scaled:     {type: normalise, method: max, learn: $scale}

  # One value for each channel and paced repetition.
  smooth:     {type: envelope, method: $envelope}
  paced:      {type: summary, start: 3 s, hold: 2 s, rest: 1 s, use: mav}
  whole:      {type: classifier, input: paced.features, model: $model}
  repetition: {type: sink}

  # One value for each channel and 100 ms.
  windows:    {type: window, input: scaled, length: 100 ms, step: 100 ms}
  amplitude:  {type: features, use: mav}
  part:       {type: classifier, model: $model}
  window:     {type: sink}
