"""From a graph file to a checked plan, the runner, training and model files."""
