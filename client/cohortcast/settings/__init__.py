"""Settings on their way to the wire and back: file, mapping, message, tables."""
