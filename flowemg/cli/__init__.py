"""The command line: one module per command, each importing the heavy parts only when it runs."""

from flowemg.cli.app import main

__all__ = ["main"]
