"""What follows from the population: pupils, households, workers, towns, AIDS."""
