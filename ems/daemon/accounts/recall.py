"""Makes up for a state folder that is new, damaged or restored, from the site's history and our records."""

from collections import deque
from datetime import UTC, datetime
from functools import partial

import pandas as pd

from ems.daemon.accounts.month_peaks import PeakLedger
from ems.daemon.runtime.background import Errand, Lanes
from ems.daemon.state.database import StateDatabase
from ems.daemon.state.rows import Stored
from ems.telemetry.records import Recorder

PATIENCE_S, LONGEST_WAIT_S = 60.0, 300.0
RECALLED_S = 40 * 86400
MAX_WAITING_SPANS = 16


class Recall:
    """History without the battery's power shows the import only for times when the battery was idle.

    An empty state doesn't show that it was: the state may have been deleted. Our records in InfluxDB do.
    If there are some, they have the import itself. If there are none, no daemon has run here yet.
    """

    def __init__(
        self,
        ledger: PeakLedger,
        database: StateDatabase,
        stored: Stored,
        recorder: Recorder | None,
        lanes: Lanes,
    ) -> None:
        self._ledger, self._database, self._recorder, self._clock = ledger, database, recorder, lanes.clock
        self._reading = Errand(lanes, "records", PATIENCE_S, LONGEST_WAIT_S)
        self._writing = Errand(lanes, "disk", PATIENCE_S)
        self._older: deque[pd.DataFrame] = deque(maxlen=MAX_WAITING_SPANS)
        self.spans_written = 0
        self._may_be_new = not (stored.windows or stored.lost_before_s or database.damaged_copy)
        self.lose(self._clock.time() if self._may_be_new else stored.lost_before_s)

    def lose(self, before_s: float) -> None:
        """Notes that the windows before this time may be missing, though the battery ran."""
        self._ledger.lost_before_s = before_s
        self._database.put_fact("lost_before_s", before_s)
        self._wants_records = before_s > self._clock.time() - RECALLED_S

    def keep(self, history: pd.DataFrame) -> None:
        """Windows from before this month are for the page, and for a ratchet."""
        if len(older := history[history.index < self._ledger.month.month.start]):
            self._older.append(older)

    def advance(self) -> None:
        if self._wants_records and self._recorder:
            end_s = self._ledger.lost_before_s
            span = (datetime.fromtimestamp(each, UTC) for each in (end_s - RECALLED_S, end_s))
            self._reading.attempt(partial(self._recorder.read_windows, *span), self._take_records)
            if not self._reading.trouble:
                return
        if self._older and self._writing.ready:
            self._writing.attempt(partial(self._write, self._older.popleft()), self._count_span)

    def _take_records(self, grid_kw: dict[int, float]) -> None:
        if self._may_be_new and not grid_kw:
            self.lose(0.0)
        self._wants_records = self._may_be_new = False
        self._ledger.recall(grid_kw)

    def _count_span(self, _: None) -> None:
        self.spans_written += 1

    def _write(self, history: pd.DataFrame) -> None:
        self._database.flush(if_absent=list(self._ledger.rows_from(history)))
