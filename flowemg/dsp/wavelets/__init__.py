"""Wavelet transforms, through PyWavelets."""
