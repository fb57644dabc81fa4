"""Districts and counties: shares, fitting to margins, rounding, cohort change and its scores."""
