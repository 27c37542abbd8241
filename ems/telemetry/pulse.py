"""Finds where the utility's windows end, from the pulse that its meter gives there."""

import time
from collections import deque
from datetime import UTC, datetime

from drivers.modbus.registers import Register
from ems.control.window import WINDOW_PULSE
from ems.site.window_pulse import PulseRegister
from ems.telemetry.modbus import connect_register
from ems.telemetry.samples import Sample
from ems.telemetry.topics import Subscriptions

# A change that is first seen after a longer silence could have happened at any time in it.
LONGEST_BLINK_S = 5.0
OPEN_CONTACT = (0.0, "0", "off", "false", "open")


def pulse_at(time_s: float) -> Sample:
    return Sample(WINDOW_PULSE, WINDOW_PULSE, None, datetime.fromtimestamp(time_s, UTC))


class RegisterPulse:
    """Any change to a value other than zero, so a contact will do, and so will a count of pulses."""

    def __init__(self, table: PulseRegister) -> None:
        self._reader = connect_register(
            table, Register(address=table.address, table=table.table, type="uint16")
        )
        self._last: tuple[float, float | None] | None = None

    def latest(self, now: datetime) -> list[Sample]:
        now_s, value = now.timestamp(), self._reader.read()
        before, self._last = self._last, (now_s, value)
        is_pulse = before and value and value != before[1] and now_s - before[0] <= LONGEST_BLINK_S
        return [pulse_at(now_s)] if is_pulse else []

    def close(self) -> None:
        self._reader.close()


class TopicPulse:
    """Any message that is not retained, and doesn't say that the contact has opened again."""

    def __init__(self, topic: str, broker: Subscriptions) -> None:
        self._broker = broker
        self._arrived_s: deque[float] = deque(maxlen=1)
        broker.listen(topic, self._hear)

    def latest(self, now: datetime) -> list[Sample]:
        self._broker.require_up()
        return (
            [pulse_at(now.timestamp() - time.monotonic() + self._arrived_s.pop())] if self._arrived_s else []
        )

    def close(self) -> None:
        self._broker.close()

    def _hear(self, content: object, retained: bool) -> None:
        if not retained and (content.lower() if isinstance(content, str) else content) not in OPEN_CONTACT:
            self._arrived_s.append(time.monotonic())
