# How few bits does a converter need? After Sánchez de Lucio (2007).
#   flowemg sweep quantizer-study sim:model=thesis --grid bits=4,6,8,12
#   flowemg sweep quantizer-study sim:model=thesis --grid feature_bits=2,4,8
flowemg: 1
description: Movements from three AR coefficients per channel, after rounding the signal to a few bits.

params:
  bits: 12            # of the signal, over the range that it had in training
  feature_bits: 24    # of the coefficients; 24 leaves them practically as they are
  window: 300 ms
  step: 100 ms        # the time from one decision to the next
  skip: 0 s           # leaves out the start of each recording, if the movement begins late

nodes:                # each node reads the one above it
  emg:       {type: source}
  # An amplifier removes the offset before its converter sees the signal.
  amplifier: {type: highpass, cutoff: 10 Hz, order: 2}
  moving:    {type: crop, start: $skip}
  converter: {type: quantizer, bits: $bits, mode: mid_tread}   # as in a converter, 0 V is a level
  windows:   {type: window, length: $window, step: $step}
  # The shape of each channel's spectrum. The thesis fits four coefficients and keeps the first three.
  ar:        {type: ar, order: 4, method: levinson}
  first:     {type: select, drop: "*.a4"}
  rounded:   {type: quantizer, bits: $feature_bits}
  movement:  {type: classifier, model: lm_network, hidden: 6}
  decision:  {type: sink}
