# How hard each muscle is working, from moment to moment.
#   flowemg run envelope recording.csv -o results
flowemg: 1
description: The amplitude of each channel, as a moving RMS of the band-passed signal.

params:             # change one with, for example, --set window=250ms
  low: 20 Hz        # below this lie the amplifier's offset and most motion artefact
  high: auto        # 450 Hz, or less where the sampling rate is below 1 kHz
  method: rms       # or mav, lowpass, hilbert
  window: 100 ms    # longer is smoother, but lags more: by half the window

nodes:
  emg:      {type: source}
  band:     {type: bandpass, low: $low, high: $high, order: 4}
  smooth:   {type: envelope, method: $method, window: $window}   # rectifies and averages
  envelope: {type: sink}
