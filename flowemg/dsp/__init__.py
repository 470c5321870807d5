"""Pure array functions and compiled kernels. Knows no graph and no file."""
