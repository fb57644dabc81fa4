"""What is counted of a region, and the formulas and tables that are read from it."""
