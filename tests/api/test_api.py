import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import ems
from ems.cli import ems as main
from tests.tariff.loads import flat

pytestmark = pytest.mark.filterwarnings("ignore:The (data covers|battery ends)")
TARIFF = "taipower-3stage"


@pytest.fixture
def load():
    """Nine days of 300 kW, with 900 kW from 17:00 to 18:00."""
    load_kw = flat(300, "2025-07-01", "2025-07-10")
    load_kw[load_kw.index.hour == 17] = 900
    return load_kw


@pytest.fixture
def meter(tmp_path, load):
    path = tmp_path / "meter.csv"
    load.tz_localize(None).rename("load_kw").to_csv(path, index_label="time")
    return path


def command(*arguments):
    result = CliRunner().invoke(main, [*map(str, arguments), "--tariff", TARIFF, "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_importing_the_package_loads_no_numerical_library():
    code = "import sys, ems, ems.cli; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_is_there_and_no_other():
    assert all(getattr(ems, name).__name__ == name for name in ems.__all__)
    assert not hasattr(ems, "load_of")


def test_the_bill_is_the_commands(meter):
    months = ems.bill(ems.read_meter(meter, "Asia/Taipei"), TARIFF, 700)
    [printed] = command("bill", meter, "--contract-kw", 700)["months"]
    assert months.loc["2025-07", ["basic", "excess", "energy", "total"]].to_dict() == {
        line: printed[line] for line in ("basic", "excess", "energy", "total")
    }


def test_import_and_export_within_one_interval_are_billed_as_metered(tmp_path, load):
    path = tmp_path / "both.csv"
    pd.DataFrame({"import_kw": load, "export_kw": 100.0}).to_csv(path, index_label="time")
    total = ems.bill(ems.read_meter(path, "Asia/Taipei"), TARIFF, 700)["total"].sum()
    assert total == command("bill", path, "--contract-kw", 700)["total"]
    assert total > ems.bill(load - 100, TARIFF, 700)["total"].sum()


def test_the_backtest_is_the_commands(meter, load):
    run = ems.backtest(load, TARIFF, 600, start="2025-07-09", dispatcher="lp")
    printed = command("backtest", meter, "--contract-kw", 600, "--from", "2025-07-09", "--dispatcher", "lp")
    assert run.net_saving == printed["net_saving"]
    assert run.net_saving == pytest.approx(run.totals["total"]["baseline"] - run.months["total"].sum())
    assert len(run.trace) == 96
    assert run.trace["grid_kw"].max() <= 600.5


def test_the_best_contract_is_the_commands(meter, load):
    with pytest.warns(UserWarning, match="seasons differ"):
        best = ems.best_contract(load, TARIFF, battery=ems.Battery(), foresight=True)
    printed = command("contract", meter, "--foresight")
    for case in ("without_battery", "with_battery"):
        assert best.loc[case, "contract_kw"] == printed[case]["contract_kw"]
        assert best.loc[case, "total"] == pytest.approx(printed[case]["total"])
    assert list(ems.best_contract(load, TARIFF).index) == ["without_battery"]


def test_a_plan_starts_where_the_load_ends_and_shaves_the_coming_peak(load):
    plan = ems.make_plan(load[:"2025-07-09 11:45"], TARIFF, 600, soc=0.9, peak_kw=600)
    assert (plan.index[0], len(plan)) == (pd.Timestamp("2025-07-09 12:00", tz="Asia/Taipei"), 96)
    assert (plan["net_kw"] - plan["battery_kw"])["2025-07-09 17:00":"2025-07-09 17:45"].max() <= 601


def test_a_peak_that_is_already_paid_for_is_not_defended(load):
    plan = ems.make_plan(load[:"2025-07-09 11:45"], TARIFF, 600, soc=0.9)
    assert plan["level_kw"]["2025-07-09 17:00"] >= 900


def test_order_and_missing_rows_make_no_difference(load):
    load.iloc[10:20] = np.nan
    untidy = load.dropna().sample(frac=1, random_state=0).astype(int)
    pd.testing.assert_frame_equal(ems.bill(untidy, TARIFF, np.int64(700)), ems.bill(load, TARIFF, 700))


def test_flags_reach_the_reader(meter):
    with pytest.warns(UserWarning, match="converted to Asia/Taipei"):
        load = ems.read_meter(
            str(meter), "Asia/Taipei", columns="load_kw", multiplier=2, file_zone="Asia/Tokyo"
        )
    assert (load["load_kw"].max(), load["load_kw"].idxmax().hour) == (1800, 16)


def test_an_index_in_utc_is_warned_of(load):
    with pytest.warns(UserWarning, match="UTC") as caught:
        ems.bill(load.tz_convert("UTC"), TARIFF, 700)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda load: ems.bill(load.tz_localize(None), TARIFF, 700), "site's zone"),
        (lambda load: ems.bill(load.to_frame("kw"), TARIFF, 700), "with load_kw"),
        (lambda load: ems.bill(load.astype(str), TARIFF, 700), "finite numbers"),
        (lambda load: ems.bill(load * np.inf, TARIFF, 700), "finite numbers"),
        (lambda load: ems.bill(pd.concat([load, load]), TARIFF, 700), "more than one row"),
        (lambda load: ems.bill(load[::96], TARIFF, 700), "doesn't divide an hour"),
        (lambda load: ems.bill(pd.concat([load, load[:1].shift(freq="1min")]), TARIFF, 700), "but not at"),
        (lambda load: ems.bill(load[:1], TARIFF, 700), "two rows"),
        (lambda load: ems.bill(load, TARIFF), "needs a contract"),
        (lambda load: ems.bill(load, TARIFF, -5), "regular_kw=-5"),
        (lambda load: ems.bill(load, "taipower", 700), "no tariff is named"),
        (lambda load: ems.bill(load, TARIFF, 700, start="soon"), "not a date"),
        (lambda load: ems.bill(load, TARIFF, 700, start="2026-01-01"), "no readings in the span"),
        (lambda load: ems.backtest(load, TARIFF, 700, dispatcher="best"), "dispatcher='best'"),
        (lambda load: ems.make_plan(load, TARIFF, 700, soc=80), "fraction"),
        (lambda load: ems.read_meter("meter.csv", "Taipei"), "IANA"),
        (lambda load: ems.read_meter("meter.csv", "UTC", colour="red"), "no flag 'colour'"),
        (lambda load: ems.read_meter("meter.csv", "UTC", unit="BTU"), "unit='BTU'"),
        (lambda load: ems.read_meter("meter.csv", "UTC", multiplier=0), "multiplier=0"),
        (lambda load: ems.read_meter("meter.csv", "UTC", stamps="middle"), "stamps='middle'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(load, call, cause):
    with pytest.raises(ems.InputError, match=cause):
        call(load)
