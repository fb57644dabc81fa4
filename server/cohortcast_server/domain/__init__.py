"""The regions, years and ages of a projection, and a setting's values on them."""
