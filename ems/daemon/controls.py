"""The daemon, as the web server knows it."""

from typing import Protocol

from ems.daemon.history.months import MonthReader
from ems.daemon.operator.desk import Desk
from ems.daemon.view import View


class Controls(Protocol):
    """All of it is used from other threads than the tick's."""

    desk: Desk
    months: MonthReader

    def view(self) -> View | None:
        """The latest view, at once and with no lock; None before the first tick."""

    def clear_stop(self) -> bool:
        """Ends a runaway stop. False if there was none."""
