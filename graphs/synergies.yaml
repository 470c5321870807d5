# Which muscles work together? Choose the EMG channels only, and give it several movements or cycles.
#   flowemg run synergies FILE --channels RF,BF,VM,ST -o results
flowemg: 1
description: Muscle synergies by non-negative matrix factorisation, with the variance that they account for.
params:
  components: auto    # or a number; auto takes the fewest that account for the share below
  vaf: 90%
  cutoff: 6 Hz        # a smoother envelope needs fewer synergies, so report this value
nodes:
  emg:         {type: source}
  band:        {type: bandpass, low: 20 Hz, high: auto}
  smooth:      {type: envelope, method: lowpass, cutoff: $cutoff}
  synergies:   {type: synergies, components: $components, threshold: $vaf}
  activations: {type: sink, input: synergies}                   # how strongly each synergy is used, over time
  weights:     {type: sink, input: synergies.weights}           # each muscle's part in each synergy
  vaf:         {type: sink, input: synergies.vaf}               # the fit with 1, 2, 3... synergies
  plot:        {type: sink, input: synergies.weights, to: synergies.png}
