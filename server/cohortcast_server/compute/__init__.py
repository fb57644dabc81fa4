"""Running a plan: central paths, draws, and sums over regions, in blocks."""
