"""Cutting a stream into epochs, bursts and cycles, and adding them up."""
