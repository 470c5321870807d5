"""The features of a window. Each family is a module of declarations, and `catalogue` gathers them."""
