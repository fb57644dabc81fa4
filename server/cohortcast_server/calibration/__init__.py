"""What the past says of each region: its levels of fertility and mortality, and its migration."""
