# Where will the joint be a moment from now? Train with a goniometer, then run without one.
#   flowemg train knee-angle walk.txt --target index:4 -o me.flowemg
flowemg: 1
description: A joint angle 50 ms ahead, from the last second of each muscle's activity.

params:             # change one with, for example, --set lead=auto
  lead: 50 ms       # how far ahead to estimate: a muscle fires before the joint moves
  history: 880 ms   # about one stride, so that the model knows where in the movement it is
  step: 20 ms       # the time from one estimate to the next

nodes:              # each node reads the one above it
  emg:       {type: source}
  band:      {type: bandpass, low: 20 Hz, high: auto, order: 4}
  windows:   {type: window, length: 80 ms, step: $step}
  amplitude: {type: features, use: [mav, wl]}
  strength:  {type: log}
  recent:    {type: history, length: $history, step: 80 ms}
  # The mean of three models that err in different ways: trees hold a level, the kernel follows a curve,
  # and the nearest neighbours recall a stride like this one.
  knee:
    type: regressor
    model: [extra_trees, kernel_ridge, knn]
    lead: $lead
    trees: 60
    neighbours: 5
    distance: learned
    gamma: 0.3
    alpha: 0.1
  angle: {type: sink}
