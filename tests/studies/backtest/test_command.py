import re

import pandas as pd
import pytest

QUICK = ("--from", "2025-07-31", "--dispatcher", "rule")
NIGHT_PRICE = 1.68


def test_the_trace_and_the_figures_agree(ems, meter, tmp_path):
    flags = ("--contract-kw", 600, *QUICK, "--out", "trace.csv", "--report", "backtest.html")
    result = ems.json("backtest", meter, *flags)
    trace, rows = pd.read_csv(tmp_path / "trace.csv"), pd.read_csv(meter).iloc[3 * 96 :]
    assert list(trace) == ["time", "net_kw", "battery_kw", "grid_kw", "soc"]
    assert list(trace["time"]) == list(rows["time"])
    assert list(trace["grid_kw"] + trace["battery_kw"]) == pytest.approx(list(rows["load_kw"]))

    without, with_battery, bound = (
        result[key]["total"] for key in ("without_battery", "with_battery", "bound")
    )
    assert bound <= with_battery < without
    assert without == ems.json("bill", meter, "--contract-kw", 600, "--from", "2025-07-31")["total"]
    assert with_battery == pytest.approx(
        ems.json("bill", "trace.csv", "--contract-kw", 600)["total"], abs=0.01
    )
    refill = (0.5 - trace["soc"].iloc[-1]) * 1260 / 0.85 * NIGHT_PRICE
    net_saving = without - with_battery - refill
    assert result["with_battery"]["net_saving"] == pytest.approx(net_saving)
    assert result["share_of_bound"] == pytest.approx(net_saving / result["bound"]["net_saving"])
    assert result["cycles"] == pytest.approx(trace["battery_kw"].clip(lower=0).sum() / 4 / 0.85 / 1260)
    assert (tmp_path / "backtest.html").read_text().count("<svg") == 7


def test_the_headline_counts_no_penalty_that_nobody_would_pay(ems, meter):
    flags = (meter, "--contract-kw", 600, *QUICK)
    result, best = (
        ems.json("backtest", *flags),
        ems.json("contract", *flags, "--no-battery")["without_battery"],
    )
    assert result["baseline"]["contract"] == best["contract"]
    assert result["net_saving"] == pytest.approx(best["total"] - result["with_battery"]["total"])
    assert result["net_saving"] < result["saving"] / 2

    printed = ems("backtest", *flags)
    assert f"The battery saves {result['net_saving']:,.0f} NTD" in printed.stdout
    assert re.search(f"at the same contract +{result['saving']:,.0f}", printed.stdout)
    assert "can't choose one" in printed.stdout
    assert "Warning: The data covers part of 2 billing months" in printed.stderr


def test_payback_is_on_the_true_saving(ems, meter, tmp_path):
    wear = 'battery.wear = { model = "linear", price_per_kwh = 7000, health_loss_per_cycle = 1e-5 }'
    (tmp_path / "site.toml").write_text(f'zone = "Asia/Taipei"\ntariff = "ncue-2020"\n{wear}')
    result = ems.json("backtest", meter, "--config", "site.toml", "--contract-kw", 600, *QUICK)
    before, after = result["baseline"], result["with_battery"]
    assert result["net_saving"] == pytest.approx(before["total"] - after["total"] - after["wear"])
    assert after["wear"] > 0
    # Two days bear two months' demand charges.
    demand = sum(before[line] - after[line] for line in ("basic", "excess"))
    a_year = demand * 12 / 2 + (before["energy"] - after["energy"]) * 365.25 / 2
    assert result["ageing"]["payback_years"] == pytest.approx(7000 * 1260 / a_year)


def test_rows_that_the_input_lacks_are_not_in_the_trace(ems, meter, tmp_path):
    meter.write_text("".join(line for line in meter.read_text().splitlines(True) if "07/31 05:" not in line))
    result = ems("backtest", meter, "--contract-kw", 600, *QUICK, "--out", "trace.csv")
    assert len(pd.read_csv(tmp_path / "trace.csv").dropna()) == 2 * 96 - 4
    assert "Perfect foresight" in result.stdout
    assert "incomplete" in result.stderr


def test_feed_in_and_the_grid_limit_are_in_the_figures(ems, meter, tmp_path):
    (tmp_path / "flat.toml").write_text("rates = [{ buy_per_kwh = 3, sell_per_kwh = 1 }]")
    grid = "grid = { import_limit_kw = 700, import_penalty_per_kwh = 10 }"
    (tmp_path / "site.toml").write_text(f'zone = "Asia/Taipei"\ntariff = "flat.toml"\n{grid}')
    meter.write_text(meter.read_text().replace("07/31 03:00,300.0", "07/31 03:00,-400.0"))
    result = ems.json("backtest", meter, "--config", "site.toml", *QUICK)
    without = result["without_battery"]
    assert (without["export_credit"], without["grid_penalty"]) == (-100, 2 * 200 * 10)
    assert without["total"] == without["energy"] - 100 + 4000
    assert result["bound"]["grid_penalty"] == pytest.approx(0, abs=0.01)
    assert "also reads" in ems.refusal("backtest", meter, "--config", "site.toml", "--out", "flat.toml")


def test_two_outputs_cannot_share_a_file(ems, meter):
    assert "also reads or writes" in ems.refusal("backtest", meter, "--out", "same", "--report", "same")


def test_a_few_seconds_are_too_little_to_plan_on(ems, tmp_path):
    (tmp_path / "short.csv").write_text("time,load_kw\n2025-08-01 10:00:00,5\n2025-08-01 10:00:01,6")
    for command in ("backtest", "contract"):
        assert "at least an hour" in ems.refusal(command, "short.csv", "--contract-kw", 5)


def test_a_trace_of_interval_ends_says_how_to_bill_it(ems, meter):
    meter.write_text(meter.read_text().replace("time,", "end time,"))
    result = ems("backtest", meter, "--contract-kw", 600, *QUICK, "--out", "trace.csv")
    assert "--stamps end" in result.stderr


def test_spending_the_starting_charge_is_no_gain(ems, meter, tmp_path):
    (tmp_path / "flat.toml").write_text("rates = [{ buy_per_kwh = 3 }]")
    result = ems.json("backtest", meter, "--tariff", "flat.toml", *QUICK)
    assert result["without_battery"]["total"] - result["bound"]["total"] == pytest.approx(504 * 0.85 * 3)
    assert result["bound"]["charge_used"] == pytest.approx(504 / 0.85 * 3)
    assert result["share_of_bound"] is None


def test_events_reach_the_planner_and_calls_are_reported(ems, meter, tmp_path):
    (tmp_path / "events.csv").write_text(
        "kind,start,end,level_kw,reward_per_kwh\n"
        "demand_response,2025-07-31 10:00,2025-07-31 11:00,200,50\n"
        "maintenance,2025-08-01 00:00,2025-08-02 00:00,,\n"
    )
    flags = ("--contract-kw", 900, *QUICK, "--events", "events.csv", "--out", "trace.csv")
    (call,) = ems.json("backtest", meter, *flags)["calls"]
    assert (call["baseline_kw"], call["delivered_kwh"], call["reward"]) == pytest.approx((300, 100, 5000))
    assert not pd.read_csv(tmp_path / "trace.csv")["battery_kw"].iloc[96:].any()


def test_hints_taken_as_forecasts_are_owned_up_to(ems, meter, tmp_path):
    (tmp_path / "weather.csv").write_text(meter.read_text().replace("load_kw", "temperature"))
    flags = ("backtest", meter, "--contract-kw", 900, *QUICK, "--hints-are-forecast")
    assert "known in advance" in ems(*flags, "--hints", "weather.csv").stderr
    assert "goes with --hints" in ems.refusal(*flags)
