# Two opposed muscles drive two joints in turn: tensing both at once passes from one joint to the other.
# Train on a recording that holds a firm contraction of each.
#   flowemg train state-machine-control firm.csv --channels flexor,extensor -o me.flowemg
#   flowemg run me.flowemg lsl:EMG --to joint=lsl:Joint --to speed=lsl:Speed
flowemg: 1
description: State-machine control, in which a co-contraction chooses the joint that two muscles drive.

params:             # levels are shares of the firmest contraction in training
  high: 0.35        # a muscle is tense above this, which must be more than it picks up from the other
  low: 0.2          # and slack again below this
  hold: 200 ms      # how long both muscles must be tense; a shorter twitch changes nothing

nodes:              # each node reads the one above it, unless it names an input
  emg:    {type: source}
  pair:   {type: select, channels: "index:0-1"}
  band:   {type: bandpass, low: 20 Hz, high: auto, order: 4}
  smooth: {type: envelope, method: rms, window: 150 ms}
  effort: {type: normalise, method: max, window: 500 ms}

  tense:  {type: on_off, high: $high, low: $low}
  mode:
    type: state_machine
    dwell: 500 ms
    transitions:    # index:0 is the first muscle, and index:1 the second
      - {from: hand, to: wrist, when: ["index:0 == 1", "index:1 == 1"], for: $hold}
      - {from: wrist, to: hand, when: ["index:0 == 1", "index:1 == 1"], for: $hold}
  joint:  {type: sink}

  command: {type: proportional, input: effort, low: 0.15, high: 0.8, opposed: true}
  speed:   {type: sink, safe: 0}    # still, if a live signal stalls
