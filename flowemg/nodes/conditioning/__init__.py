"""Nodes that take a signal and give a signal: filters, envelopes, scaling, channels and time."""
