# Each muscle works a switch. Train on a recording that holds a firm contraction of each.
#   flowemg train on-off-control firm.csv -o me.flowemg
#   flowemg run me.flowemg lsl:EMG --to switch=lsl:Switch
flowemg: 1
description: On/off control, with a switch for each muscle that does not chatter.

params:             # levels are shares of the firmest contraction in training
  high: 0.25        # it switches on above this
  low: 0.15         # and off below this
  window: 150 ms    # longer is steadier, and slower to respond

nodes:              # each node reads the one above it
  emg:    {type: source}
  band:   {type: bandpass, low: 20 Hz, high: auto, order: 4}
  smooth: {type: envelope, method: rms, window: $window}
  effort: {type: normalise, method: max, window: 500 ms}
  gate:   {type: on_off, high: $high, low: $low}
  switch: {type: sink, safe: 0}     # off, if a live signal stalls
