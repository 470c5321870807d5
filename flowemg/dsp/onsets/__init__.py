"""Causal onset detectors: each turns samples into evidence, and one trigger turns evidence into events."""
