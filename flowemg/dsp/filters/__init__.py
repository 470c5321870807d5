"""Streaming filters, whose output does not depend on how the input is cut, and their design."""
