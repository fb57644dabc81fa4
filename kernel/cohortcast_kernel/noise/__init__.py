"""Random numbers that are a pure function of where they are used, sixteen draws at a time."""
