# What 'flowemg demo' and 'flowemg studio' show: gestures, and how hard each muscle works.
flowemg: 1
description: Hand gestures from Hudgins features, with the envelope of each muscle.

params:
  window: 200 ms

nodes:
  emg:      {type: source}
  band:     {type: bandpass, low: 20 Hz, high: auto, order: 4}
  windows:  {type: window, length: $window, step: 50 ms}
  features: {type: features, use: [mav, zc, ssc, wl]}
  gesture:  {type: classifier, model: lda}
  decision: {type: sink}

  smooth:   {type: envelope, input: band, method: rms, window: 100 ms}   # a branch
  effort:   {type: sink}
