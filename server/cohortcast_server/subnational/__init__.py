"""What joins and divides regions: moves, controls, shares and earlier censuses."""
