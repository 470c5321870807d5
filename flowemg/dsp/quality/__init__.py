"""Measuring how good a raw EMG signal is, and saying so in words."""
