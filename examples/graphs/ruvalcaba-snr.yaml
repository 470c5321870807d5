flowemg: 1
description: The RMS of each paced repetition and of the rest after it, on two devices, after Ruvalcaba.

nodes:
  emg:      {type: source}
  checks:   {type: quality}
  quality:  {type: sink}

  # No second device is at hand, so this is a poorer copy of the first, brought back to its rate.
  slower:   {type: resample, input: emg, rate: 500 Hz}
  coarser:  {type: quantizer, bits: 8, learn: recording}
  copy:     {type: resample, rate: 1 kHz}

  both:     {type: concat, input: [emg, copy]}
  band:     {type: bandpass, low: 20 Hz, high: 450 Hz, order: 4}
  # After 3 s of rest, 2 s of movement and 1 s of rest take turns. The outer 200 ms of each are left out.
  moving:   {type: summary, input: band, start: 3.2 s, hold: 1.6 s, rest: 1.4 s, use: rms}
  active:   {type: sink, input: moving.features}
  resting:  {type: summary, input: band, start: 5.2 s, hold: 0.6 s, rest: 2.4 s, use: rms}
  rest:     {type: sink, input: resting.features}
