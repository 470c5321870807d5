"""`flowemg studio`: a local page that shows every wire of a graph. It needs the `studio` extra."""
