"""Stage 1: a request's settings and tables become checked grids."""
