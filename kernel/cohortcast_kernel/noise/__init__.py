"""Random numbers that are a pure function of where they are used, 32 draws at a time."""
