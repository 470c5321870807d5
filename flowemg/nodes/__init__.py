"""The built-in nodes. The registry imports every module here, so slow imports belong in functions."""
