"""The names in `ems.__all__`: the studies for a notebook, with pandas in and out."""

# ruff: noqa: F401

from ems.api.frames import read_meter
from ems.api.questions import Backtest, backtest, best_contract, bill, make_plan
from ems.battery import Battery
from ems.errors import EmsError, InputError
from ems.plant import Grid
from ems.tariff import Contract, load_tariff
