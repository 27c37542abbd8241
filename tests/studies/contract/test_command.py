import pytest

from harness.data import data_file
from tests.tariff.loads import flat

QUICK = ("--from", "2025-07-31", "--dispatcher", "rule")


def test_the_answer_with_the_battery_is_a_backtest_that_was_run(ems, meter, tmp_path):
    flags = (meter, "--tariff", "taipower-3stage", *QUICK)
    result = ems.json("contract", *flags, "--runs", 3, "--report", "contract.html")
    without, best = result["without_battery"], result["with_battery"]
    assert len({str(run["contract"]) for run in best["runs"]}) == 3
    assert best["total"] == min(run["total"] for run in best["runs"]) < without["total"]
    assert result["foresight"] is False

    kinds = {"regular_kw": "--contract-kw"} | {
        f"{kind}_kw": f"--{kind.replace('_', '-')}-contract-kw"
        for kind in ("partial", "saturday", "off_peak")
    }
    contract = [part for kind, kw in best["contract"].items() for part in (kinds[kind], kw)]
    assert ems.json("backtest", *flags, *contract)["with_battery"]["total"] == best["total"]
    assert (tmp_path / "contract.html").read_text().count("<svg") == 7


def test_foresight_says_so(ems, meter):
    result = ems.json("contract", meter, "--foresight")
    assert (result["foresight"], result["with_battery"]["runs"]) == (True, [])
    assert result["with_battery"]["contract_kw"] < 400
    less, more = result["with_battery"]["load_changes"]
    assert more["best"]["total"] < more["total"]
    assert less["best"]["contract_kw"] < result["with_battery"]["contract_kw"] < more["best"]["contract_kw"]
    assert "known in advance" in ems("contract", meter, "--foresight").stdout


def test_flatness_and_changes_in_load(ems, meter):
    result = ems.json("contract", meter, "--no-battery", "--contract-kw", 1000)
    best = result["without_battery"]
    # The first 5% of excess costs what the contract would have, so the bill is level from 900 / 1.05 to 900.
    assert best["contract_kw"] == 858
    assert best["near_best_kw"] == [857, 901]
    assert [each["best"]["contract_kw"] for each in best["load_changes"]] == [772, 943]
    assert result["present"]["total"] - best["total"] == pytest.approx(2 * 100 * 223.6)
    assert result["with_battery"] is None
    assert "not whole years" in result["notes"][-1]


def test_longer_data_is_cut_to_one_whole_year(ems, tmp_path):
    load_kw = flat(100, "2024-05-10", "2025-08-20", "1h").tz_localize(None)
    load_kw["2024-06"] = 5000
    load_kw.rename("load_kw").to_csv(tmp_path / "long.csv", index_label="time")
    result = ems.json("contract", "long.csv", "--no-battery")
    assert (result["months"], result["without_battery"]["contract_kw"]) == (12, 96)
    assert "2024-08-01 to 2025-07-31" in result["notes"][0]


def test_from_monthly_readings(ems):
    flags = ("--readings", data_file("university-bills.csv"), "--tariff", "taipower-university-3stage")
    assert "--account: A, B, C, D" in ems.refusal("contract", *flags)
    result = ems.json("contract", *flags, "--account", "A")
    best = result["without_battery"]
    assert (
        result["present"]["total"]
        == ems.json("bill", *flags, "--account", "A", "--from", "2025-07-01")["total"]
    )
    assert best["total"] <= best["regular_only"]["total"] < result["present"]["total"]


def test_a_tariff_without_contracts_has_none_to_choose(ems, meter, tmp_path):
    (tmp_path / "flat.toml").write_text("rates = [{ buy_per_kwh = 3 }]")
    assert "no contract to choose" in ems.refusal("contract", meter, "--tariff", "flat.toml")
