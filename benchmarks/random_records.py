"""Records of the Utility Rate Database made up at random, within what SAM accepts."""

from itertools import pairwise

import numpy as np

TOPS = {"kWh": 400_000, "kWh daily": 14_000, "kWh/kW": 550, "kWh/kW daily": 18}
EXPORT_RULES = (None, "Net Metering", "Net Billing Instantaneous", "Net Billing Hourly")


def random_record(seed: int) -> dict:
    random = np.random.default_rng(seed)

    def chance(share: float) -> bool:
        return bool(random.random() < share)

    def tops(highest: float) -> list[dict]:
        count = random.integers(1, 4) if chance(0.5) else 0
        return [
            {"max": round(top, 1)} for top in np.sort(random.uniform(0.1, 1, count) * highest).tolist()
        ] + [{}]

    def structure(periods: int, blocks: list[dict], dearest: float, **more: object) -> list[list[dict]]:
        def price() -> dict:
            adjusted = {"adj": round(random.uniform(-0.1, 0.3) * dearest, 5)} if chance(0.4) else {}
            return {"rate": round(random.uniform(0.15, 1) * dearest, 5), **adjusted}

        return [[price() | block | more for block in blocks] for _ in range(periods)]

    season = np.searchsorted(np.sort(random.choice(12, random.integers(0, 5), replace=False)), range(12)) % 3

    def schedule(periods: int) -> list[list[int]]:
        days = np.zeros((3, 24), dtype=int)
        for day in days:
            for start, end in pairwise([0, *np.sort(random.integers(0, 25, 3)), 24]):
                day[start:end] = random.integers(periods)
        return days[season].tolist()

    periods, unit = int(random.integers(1, 6)), str(random.choice(list(TOPS)))
    sell = {"sell": round(random.uniform(0.01, 0.06), 4)} if chance(0.5) else {}
    blocks = [each | {"unit": unit} for each in tops(TOPS[unit])]
    if unit == "kWh/kW" and chance(0.4):
        inner = [each | {"unit": "kWh"} for each in tops(200_000)]
        blocks = [{"max": 200, "unit": unit}, *inner, {"max": 400, "unit": unit}, {"unit": unit}]
    record = {
        "name": f"Random {seed}",
        "energyratestructure": structure(periods, blocks, 0.2, **sell),
        "energyweekdayschedule": schedule(periods),
        "energyweekendschedule": schedule(periods),
        "demandwindow": int(random.choice([15, 15, 30, 60])),
    }
    if chance(0.3):  # SAM wants the same tiers within a month, but each season may have its own
        units = [str(each) for each in random.choice(list(TOPS), 3)]
        ladders = [[each | {"unit": unit} for each in tops(TOPS[unit])] for unit in units]
        record["energyratestructure"] = [
            each for blocks in ladders for each in structure(2, blocks, 0.2, **sell)
        ]
        for days in ("weekday", "weekend"):
            record[f"energy{days}schedule"] = (schedule(2) + 2 * season[:, None]).tolist()
    if chance(0.7):
        flat = [structure(1, tops(1000), 20)[0] for _ in range(3)]
        record |= {"flatdemandstructure": flat, "flatdemandmonths": season.tolist()}
    by_the_hour = chance(0.5)
    if by_the_hour:
        periods = int(random.integers(1, 5))
        record["demandratestructure"] = structure(periods, tops(1000), 20)
        record |= {f"demand{days}schedule": schedule(periods) for days in ("weekday", "weekend")}
    elif chance(0.3):
        record["demandratestructure"] = structure(3, tops(1000), 20)
        record |= {
            f"demand{days}schedule": [[int(each)] * 24 for each in season] for days in ("weekday", "weekend")
        }
    if not by_the_hour and record.keys() & {"flatdemandmonths", "demandratestructure"} and chance(0.7):
        record["lookbackpercent"] = round(random.uniform(0.5, 1), 2)
        months = {"lookbackmonths": (random.random(12) < 0.4).tolist()}
        record |= months if chance(0.4) else {"lookbackrange": int(random.integers(1, 13))}
    per, months = [("$/day", 1 / 30), ("$/month", 1), ("$/year", 12)][random.integers(3)]
    record |= {"fixedchargefirstmeter": round(random.uniform(0, 900) * months, 2), "fixedchargeunits": per}
    if per == "$/month" and chance(0.3):
        record["fixedmonthlycharge"] = record.pop("fixedchargefirstmeter")
        del record["fixedchargeunits"]
    if per != "$/day" and chance(0.4):
        per, months = [("$/month", 1), ("$/year", 12)][random.integers(2)]
        record |= {"mincharge": round(random.uniform(20_000, 90_000) * months, 2), "minchargeunits": per}
    if rule := EXPORT_RULES[random.integers(len(EXPORT_RULES))]:
        record["dgrules"] = rule
    return record
