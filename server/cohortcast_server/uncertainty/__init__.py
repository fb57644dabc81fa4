"""The draws, and the errors that make them differ."""
