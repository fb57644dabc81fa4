"""Fitting regions to their past: levels of fertility and mortality, and residual migration.

People are (region, sex, age), in groups one step wide, of which the last is open. The method and
its scores are in docs/county-method.md.
"""
