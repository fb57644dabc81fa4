"""From the file a user has to a tidy Arrow table."""

from cohortcast.reading.read import Reading, read_setting, tidy_table
from cohortcast.reading.source import Source

__all__ = ["Reading", "Source", "read_setting", "tidy_table"]
