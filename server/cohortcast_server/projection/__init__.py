"""Taking people through the years: central paths and draws, in one order."""
