# Which features tell movements apart? After Cifuentes (2012). Give it the EMG channels only.
#   flowemg sweep cifuentes 'me/{label}.txt' --test-last 40% --grid vector=fv2,fv11 --grid window=100ms,250ms
flowemg: 1
description: Movements from one of Cifuentes' twelve feature vectors and a Levenberg-Marquardt network.

params:
  vector: fv11      # fv1 to fv12, listed by 'flowemg nodes features'; fv10 and fv11 are Hilbert-Huang
  window: 250 ms    # the windows do not overlap
  hidden: N         # as many hidden units as features; or 2N, or a number

nodes:              # each node reads the one above it
  emg:      {type: source}
  band:     {type: bandpass, low: 20 Hz, high: auto, order: 4}
  windows:  {type: window, length: $window, step: $window}
  features: {type: features, use: $vector}
  movement: {type: classifier, model: lm_network, hidden: $hidden}
  decision: {type: sink}
