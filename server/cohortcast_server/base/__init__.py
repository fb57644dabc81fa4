"""From the count as it was given to the population that is projected."""
