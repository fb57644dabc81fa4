"""The cohort-component step, and the two ways of running it: central paths and draws."""
