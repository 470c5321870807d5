"""Data types, quantities, errors and the node contract. Imports nothing else of flowemg."""
