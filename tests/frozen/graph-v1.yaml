flowemg: 1
description: A sample of format version 1, with params, units, a subgraph, a join, ports and two learning nodes.
params:
  window: 200 ms
nodes:
  emg:      {type: source}
  band:     {type: bandpass, low: 20, high: 0.45 kHz}
  windows:  {type: window, length: $window, step: 100 samples}
  hudgins:  {type: features, use: [mav, wl]}
  model:    {type: ar, input: windows, order: 2}
  both:     {type: concat, input: [hudgins, model]}
  scaled:   {type: scale}
  gesture:  {type: classifier, model: lda, shrinkage: 50%}
  decision: {type: sink, input: {input: gesture.output}}

  smooth:   {type: graph, file: envelope, input: emg, window: 0.1s}
  effort:   {type: sink, input: smooth.envelope}
