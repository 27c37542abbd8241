"""EMHASS as a library: its optimiser and its forecaster, which are handed the load and open no connection."""

import asyncio
import logging
import time
from pathlib import Path

import emhass
import numpy as np
import pandas as pd
from emhass import utils
from emhass.machine_learning_forecaster import MLForecaster
from emhass.optimization import Optimization

from benchmarks.rivals.follow import follow

DAY = 96
WEEK = 7 * DAY
TRAINING = 12 * WEEK
STRESS_COST = 0.3
CHARGE_LIMIT_KW = 200


class DayPlanner:
    """One model, kept and solved again, which is EMHASS's fast path."""

    def __init__(self, battery, demand_rate):
        logger = logging.getLogger("emhass")
        data = Path(emhass.__file__).parent / "data"
        paths = {"associations_path": data / "associations.csv"}
        config = asyncio.run(utils.build_config(paths, logger, data / "config_defaults.json"))
        config |= {
            "optimization_time_step": 15,
            "num_threads": 1,
            "number_of_deferrable_loads": 0,
            "set_use_pv": True,
            "set_use_battery": True,
            "set_nodischarge_to_grid": True,
            "maximum_power_from_grid": 10e6,
            "maximum_power_to_grid": 10e6,
            "battery_nominal_energy_capacity": 1000 * battery["capacity_kwh"],
            "battery_discharge_power_max": 1000 * battery["power_kw"],
            "battery_charge_power_max": 1000 * min(CHARGE_LIMIT_KW, battery["power_kw"]),
            "battery_discharge_efficiency": battery["discharge_efficiency"],
            "battery_charge_efficiency": battery["charge_efficiency"],
            "battery_minimum_state_of_charge": battery["soc_min"],
            "battery_maximum_state_of_charge": battery["soc_max"],
            "battery_stress_cost": STRESS_COST,
            "capacity_cost_per_kw": demand_rate,
        }
        params = asyncio.run(utils.build_params(paths, {"time_zone": "UTC"}, config, logger))
        settings = utils.get_yaml_parse(params, logger)
        self._model = Optimization(*settings, "buy", "sell", "profit", paths, logger)
        self._times = pd.date_range("2001-01-01", periods=DAY, freq="15min", tz="UTC")
        self._last_soc = battery["soc_min"]

    def plan_kw(self, net_kw, buy_per_kwh, soc, peak_kw):
        net_w = pd.Series(1000 * np.asarray(net_kw), self._times)
        plan = self._model.perform_naive_mpc_optim(
            pd.DataFrame({"buy": buy_per_kwh, "sell": 0.0}, self._times),
            p_pv=(-net_w).clip(lower=0),
            p_load=net_w.clip(lower=0),
            prediction_horizon=DAY,
            soc_init=soc,
            soc_final=self._last_soc,
            current_period_peak=1000 * peak_kw,
        )
        if not self._model.optim_status.startswith("Optimal"):
            raise RuntimeError(f"EMHASS found no plan: {self._model.optim_status}")
        return plan["P_batt"].to_numpy() / 1000


class Learnt:
    """EMHASS's own forecaster, refitted each week. Until it has two weeks to learn from, see `repeated`."""

    def __init__(self, net_kw, first_time, model):
        times = pd.date_range(first_time, periods=len(net_kw), freq="15min", tz="UTC")
        self._frame, self._model = pd.DataFrame({"load": net_kw}, times), model
        self._forecaster, self._fitted = None, -WEEK

    def __call__(self, net_kw, now):
        if now < 2 * WEEK:
            return repeated(net_kw, now)
        if now - self._fitted >= WEEK:
            past, logger = self._frame.iloc[max(now - TRAINING, 0) : now], logging.getLogger("emhass")
            self._forecaster = MLForecaster(
                past.asfreq("15min"), "load", "load", self._model, DAY, {}, logger
            )
            asyncio.run(self._forecaster.fit(split_date_delta="1h"))
            self._fitted = now
        return asyncio.run(self._forecaster.predict(self._frame.iloc[now - DAY : now])).to_numpy().copy()


def repeated(net_kw, now):
    """The load a week before, or a day before while there is no such week."""
    then = now - (WEEK if now >= WEEK else DAY)
    return net_kw[then : then + DAY].copy()


def year(net_kw, first, first_time, buy_per_kwh, month, contract_kw, demand_rate, battery, model, every):
    """A plan at each of `every` steps, which knows the step that it is in. The battery follows it."""
    planner = DayPlanner(battery, demand_rate)
    net_kw, battery_kw = np.array(net_kw), np.zeros(len(net_kw))
    forecast = Learnt(net_kw, first_time, model) if model else repeated
    soc, peak_kw = 0.5, contract_kw
    for now in range(first, len(net_kw), every):
        held = slice(now, now + every)
        if month[now] != month[now - 1]:
            peak_kw = contract_kw
        if now >= DAY:
            expected_kw = forecast(net_kw, now)
            expected_kw[0] = net_kw[now]
            plan_kw = planner.plan_kw(expected_kw, buy_per_kwh[now : now + DAY], soc, peak_kw)
            battery_kw[held], soc = follow(plan_kw[: len(net_kw[held])], net_kw[held], battery, soc)
            soc = min(max(soc, battery["soc_min"]), battery["soc_max"])
        peak_kw = max(peak_kw, (net_kw[held] - battery_kw[held]).max())
    return battery_kw[first:].tolist()


def plan_seconds(days, contract_kw, demand_rate, battery):
    """The time of each day's plan. Building the model, in an extra first plan, isn't counted."""
    planner, seconds = DayPlanner(battery, demand_rate), []
    for net_kw, buy_per_kwh in [days[-1], *days]:
        began = time.perf_counter()
        planner.plan_kw(net_kw, buy_per_kwh, 0.5, contract_kw)
        seconds.append(time.perf_counter() - began)
    return seconds[1:]
