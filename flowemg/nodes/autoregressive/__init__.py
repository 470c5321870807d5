"""Autoregressive models of windows: one channel at a time, or all together."""
