"""Nodes that sum a recording up: quality, fatigue, synergies, epochs and summaries."""
