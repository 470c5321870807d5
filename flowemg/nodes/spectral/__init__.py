"""Nodes that split a signal by frequency: Fourier, wavelets and Hilbert-Huang."""
