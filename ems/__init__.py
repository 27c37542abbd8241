"""Runs a campus battery for the lowest time-of-use bill, and answers the owner's questions about it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ems.api import (
        Backtest,
        Battery,
        Contract,
        EmsError,
        Grid,
        InputError,
        backtest,
        best_contract,
        bill,
        load_tariff,
        make_plan,
        read_meter,
    )

__version__ = "0.1.0"
__all__ = [
    "Backtest",
    "Battery",
    "Contract",
    "EmsError",
    "Grid",
    "InputError",
    "backtest",
    "best_contract",
    "bill",
    "load_tariff",
    "make_plan",
    "read_meter",
]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `ems --help` and the daemon don't pay for the studies."""
    if name not in __all__:
        raise AttributeError(f"module 'ems' has no attribute '{name}'")
    return getattr(import_module("ems.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
