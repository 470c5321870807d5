"""Models, metrics, splits and statistics. Knows no graph and no file."""
