"""Stage 2: checked grids become a plan, which holds all that is needed to compute any region."""
