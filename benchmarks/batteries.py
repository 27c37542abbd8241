"""The peak day with several battery units, and with batteries that misbehave from five minutes into it."""

from harness.peak_day import Case, run
from harness.scratch import scratch_folder
from simulators.faults import Kind

TWO_UNITS = {"modbus": {"units": [{"name": "east"}, {"name": "west", "unit_id": 2}]}}
CASES = {
    "two units": Case(tables=TWO_UNITS),
    "two units, one cut off for an hour": Case(
        in_peak=((Kind.OFFLINE, "east", None, 3600),), tables=TWO_UNITS
    ),
    "two units, one ignores writes for an hour": Case(
        in_peak=((Kind.IGNORED_WRITE, "east", None, 3600),), tables=TWO_UNITS
    ),
    "two units, one trips for good": Case(in_peak=((Kind.TRIP, "east", None),), tables=TWO_UNITS),
    "a setpoint stuck for a minute": Case(in_peak=((Kind.STUCK_SETPOINT, "battery", None, 60),)),
    "standby, with start = true": Case(
        in_peak=((Kind.STANDBY, "battery", None),), tables={"modbus": {"start": True}}
    ),
    "power tapers over the last 40% of charge": Case(faults=((Kind.TAPER, "battery", 0.4),)),
}


def main():
    print("| case | peak, kW | seconds past a limit |\n|---|---|---|")
    for name, case in CASES.items():
        with scratch_folder():
            outcome = run(case)
        print(f"| {name} | {outcome.peak_kw:.0f} | {outcome.breaches} |", flush=True)


if __name__ == "__main__":
    main()
