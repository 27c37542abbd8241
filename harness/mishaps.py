"""What random faults are drawn from: each kind, how long it may last, and how large it may be."""

from typing import NamedTuple

from simulators.faults import Fault, Kind


class Mishap(NamedTuple):
    kind: Kind
    length_s: tuple[int, int]
    amounts: tuple[float, float] | None = None

    def draw(self, random, device, start_s):
        amount = self.amounts and round(random.uniform(*self.amounts), 2)
        return Fault(self.kind, device, start_s, random.randint(*self.length_s), amount)


METER = (
    Mishap(Kind.STALL, (5, 400)),
    Mishap(Kind.FREEZE, (5, 400)),
    Mishap(Kind.DELAY, (30, 900), (2, 10)),
    Mishap(Kind.LAG, (30, 900), (2, 10)),
    Mishap(Kind.CLOCK_SKEW, (30, 300), (-120, 120)),
    Mishap(Kind.SPIKE, (1, 1), (5, 200)),
    Mishap(Kind.SPIKE, (5, 200), (1000, 1000)),
    Mishap(Kind.NAN, (1, 200)),
    Mishap(Kind.OFFLINE, (5, 400)),
)
SLOW_FEED = (
    Mishap(Kind.SLOW, (300, 3600), (10, 120)),
    Mishap(Kind.BATCHED, (300, 3600), (5, 15)),
    Mishap(Kind.COARSE, (300, 3600), (1, 12)),
)
COUNTER = (
    Mishap(Kind.RESET, (1, 1)),
    Mishap(Kind.ROLL_OVER, (600, 3600), (50, 500)),
)
GAUGE = (
    Mishap(Kind.STALL, (5, 400)),
    Mishap(Kind.FREEZE, (5, 400)),
    Mishap(Kind.NAN, (1, 200)),
    Mishap(Kind.LAG, (30, 900), (2, 10)),
)
BATTERY = (
    Mishap(Kind.IGNORED_WRITE, (5, 400)),
    Mishap(Kind.STUCK_SETPOINT, (5, 400)),
    Mishap(Kind.DERATING, (60, 1800), (0.1, 0.6)),
    Mishap(Kind.SLOW_RAMP, (60, 900), (0.1, 0.5)),
    Mishap(Kind.DELAY, (60, 900), (1, 5)),
    Mishap(Kind.LOCAL_MODE, (10, 600)),
    Mishap(Kind.TRIP, (10, 600)),
    Mishap(Kind.SWITCHED_OFF, (10, 600)),
    Mishap(Kind.RESTART, (5, 90)),
    Mishap(Kind.HANG, (5, 200)),
)
