"""A made-up campus whose days differ by a known, seeded amount."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ems.forecast import History
from ems.plant import Planning, Plant
from ems.tariff import Contract, load_tariff

TAIPEI = ZoneInfo("Asia/Taipei")


def at(text, zone=TAIPEI):
    return pd.Timestamp(text, tz=zone)


def campus(first, days, peak_kw=450, noise=0.05, pv_kw=0, seed=0, zone=TAIPEI):
    """300 kW all the time, and on weekdays a hump of about `peak_kw` around 13:00."""
    rng = np.random.default_rng(seed)
    times = pd.date_range(at(first, zone), periods=96 * days, freq="15min")
    hours = (times.hour + times.minute / 60).to_numpy()
    size = peak_kw * (1 + noise * np.repeat(rng.standard_normal(days), 96)) * (times.day_of_week < 5)
    load_kw = 300 + size * np.exp(-(((hours - 13) / 3) ** 2)) + 100 * noise * rng.standard_normal(len(times))
    sun = np.maximum(np.cos((hours - 12) * np.pi / 12), 0) * np.repeat(rng.uniform(0.1, 1, days), 96)
    return pd.DataFrame({"load_kw": load_kw, "pv_kw": pv_kw * sun}, index=times)


def history_of(frame, before):
    history = History(frame.index.tz)
    history.record(frame[frame.index < before])
    return history


def plant(contract_kw=650, dispatcher="lp", tariff="ncue-2020", zone=TAIPEI, **more):
    planning = Planning(dispatcher=dispatcher)
    return Plant(zone, load_tariff(tariff), Contract(regular_kw=contract_kw), planning=planning, **more)
