"""Autoregressive models, x[n] + sum a_k x[n-k] = e[n]: fitting them, and what follows from them."""
