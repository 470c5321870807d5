"""Nodes that learn to get from features to intention."""
