"""Projections that are posted to a server: what `cohortcast serve` hands its HTTP door."""

from cohortcast.posted.csv_rows import as_csv
from cohortcast.posted.requests import read
from cohortcast.posted.schemas import setting_at_fault, settings_schemas

__all__ = ["as_csv", "read", "setting_at_fault", "settings_schemas"]
