# Two opposed muscles set a speed. Train on a recording that holds a firm contraction of each.
#   flowemg train proportional-control firm.csv --channels flexor,extensor -o me.flowemg
#   flowemg run me.flowemg lsl:EMG --to speed=lsl:Speed
flowemg: 1
description: Proportional control from -1 to 1, by the first channel against the second.

params:             # levels are shares of the firmest contraction in training
  low: 0.15         # less than this moves nothing
  high: 0.8         # this is full speed
  window: 150 ms    # longer is steadier, and slower to respond

nodes:              # each node reads the one above it
  emg:     {type: source}
  pair:    {type: select, channels: "index:0-1"}
  band:    {type: bandpass, low: 20 Hz, high: auto, order: 4}
  smooth:  {type: envelope, method: rms, window: $window}
  effort:  {type: normalise, method: max, window: 500 ms}
  command: {type: proportional, low: $low, high: $high, opposed: true}
  speed:   {type: sink, safe: 0}    # still, if a live signal stalls
