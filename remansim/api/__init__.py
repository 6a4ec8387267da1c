"""The public functions. They check what users give, run the work below, and save it if asked."""

from modelling.result import Result
from remansim.api.present import present

Result.presenter = present
