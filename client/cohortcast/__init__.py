"""Population projections by age and sex.

    result = cohortcast.run("examples/lesotho")
    result["totals"]  # a pyarrow.Table
"""

from cohortcast.clients import AsyncClient, Client, backtest, check, run
from cohortcast.projection import (
    Backtest, Base, Brass, DeriveSex, Education, Fertility, Grid, Hiv, Households, Labour, Migration, Mortality, Noise, Output, Projection, Rate, Regions, Scenario, SchoolLevel, Shares, Threshold, Trend, Uncertainty, Urban,
)
from cohortcast.reading import Source
from cohortcast.result import Result, load
from cohortcast.transport import ServiceError
from cohortcast_proto import __version__
from cohortcast_proto.errors import InputError, LimitError

__all__ = ["AsyncClient", "Client", "backtest", "check", "run", "Backtest", "Base", "Brass", "DeriveSex", "Education", "Fertility", "Grid", "Hiv", "Households", "Labour", "Migration", "Mortality", "Noise", "Output", "Projection", "Rate", "Regions", "Scenario", "SchoolLevel", "Shares", "Threshold", "Trend", "Uncertainty", "Urban", "Source", "Result", "load", "ServiceError", "__version__", "InputError", "LimitError"]
