"""From the file a user has to a tidy Arrow table."""

from cohortcast.reading.read import Reading, read_setting, tidy_table
from cohortcast.reading.source import Source
from cohortcast.reading.task import Surroundings

__all__ = ["Reading", "Source", "Surroundings", "read_setting", "tidy_table"]
