# Is the recording any good? Record a few seconds of rest and a few contractions, then:
#   flowemg run quality FILE -o results
# `flowemg quality FILE` prints the same checks as a short table.
flowemg: 1
description: SNR, noise, mains, clipping, bandwidth and bits of each channel, with plain verdicts.
nodes:
  emg:     {type: source}
  checks:  {type: quality}    # takes the raw signal: a filter would hide the faults
  quality: {type: sink}
