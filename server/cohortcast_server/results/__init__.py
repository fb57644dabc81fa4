"""From the numbers of a region to the rows of the result tables."""
