import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from ems.cli import ems
from ems.errors import InputError
from ems.studies.shares.mix import Owners, draw, scan, solve
from harness.data import ROOT, data_file
from simulators.influx import Database

EXAMPLE = ROOT / "config" / "owners.csv"


def owners_of(loads_kw):
    return Owners.of("test", pd.DataFrame(loads_kw))


def share(*arguments):
    return CliRunner().invoke(ems, ["share", *map(str, arguments)])


def test_unrelated_loads_get_shares_inverse_to_their_variances():
    waves = np.sin(np.outer(np.linspace(0, 2 * np.pi, 240, endpoint=False), [1, 2, 3]))
    found = solve(owners_of(5000 + waves * [1, 2, 4000]))
    weights = 1 / np.array([1, 2, 4000]) ** 2
    np.testing.assert_allclose(found.least.shares, weights / weights.sum(), rtol=1e-6)
    assert list(found.greatest.shares) == [0, 0, 1]


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_the_scan_against_a_plain_loop(count):
    loads_kw = np.random.default_rng(count).gamma(2, size=(30, count)) * np.arange(2, count + 2)
    mixes = np.array([mix for mix in product(range(6), repeat=count) if sum(mix) == 5]) / 5
    spreads_kw = (loads_kw @ mixes.T).std(axis=0, ddof=1)
    found = scan(owners_of(loads_kw), 5)
    assert (found.least.spread_kw, found.greatest.spread_kw) == pytest.approx(
        (spreads_kw.min(), spreads_kw.max())
    )


@pytest.mark.parametrize(("count", "rows"), [(200, 500), (50, 10), (3, 2)])
def test_no_move_of_a_share_improves_on_the_solver(count, rows):
    random = np.random.default_rng(0)
    loads_kw = random.gamma(2, size=(rows, count)) + random.gamma(2, size=(rows, 1))
    owners = owners_of(np.column_stack([loads_kw, loads_kw[:, 0]]))
    least = solve(owners).least
    assert least.shares.min() >= 0 and least.shares.sum() == pytest.approx(1)
    assert (owners.covariance @ least.shares).min() >= least.spread_kw**2 - 1e-7
    assert least.spread_kw <= draw(owners, 500, seed=0).least.spread_kw


@pytest.mark.parametrize("steps", [100, 200])
def test_solver_and_scan_agree_on_real_loads(steps):
    sites = ("turin", "library", "faculty", "steelworks")
    owners = owners_of(
        {site: pd.read_csv(data_file(f"sites/{site}.csv"))["load_kw"].to_numpy()[-35_040:] for site in sites}
    )
    exact, scanned = solve(owners), scan(owners, steps)
    assert np.abs(exact.least.shares - scanned.least.shares).max() <= 1 / steps
    assert exact.least.spread_kw <= scanned.least.spread_kw
    assert exact.greatest.spread_kw == pytest.approx(scanned.greatest.spread_kw)


def test_one_load_is_refused():
    with pytest.raises(InputError, match="not 1"):
        owners_of({"a": [1.0, 2.0]})


def test_the_example_runs_and_its_mixed_load_can_be_sized(tmp_path):
    mixed, page = tmp_path / "mixed.csv", tmp_path / "page.html"
    answer = json.loads(share(EXAMPLE, "--json", "--out", mixed, "--report", page).stdout)
    loads_kw = pd.read_csv(EXAMPLE, comment="#", index_col="time")
    expected_kw = loads_kw @ pd.Series(answer["shares"]) / 100
    assert answer["spread_kw"] == pytest.approx(expected_kw.std())
    assert answer["by_consumption"]["shares"] == pytest.approx(
        dict(100 * loads_kw.sum() / loads_kw.sum().sum())
    )
    np.testing.assert_allclose(pd.read_csv(mixed)["load_kw"], expected_kw, atol=1e-6)
    assert "night_shift" in page.read_text()
    study, sun = (str(ROOT / "config" / name) for name in ("size-stand-alone.toml", "stand-alone.csv"))
    sized = CliRunner().invoke(ems, ["size", study, str(mixed), "--sun", sun, "--method", "scan", "--json"])
    assert json.loads(sized.stdout)["lpsp_percent"] <= 1


def test_a_scan_too_large_is_refused_and_the_solver_named(tmp_path):
    path = tmp_path / "loads.csv"
    times = pd.date_range("2025-03-01", periods=48, freq="h", name="time")
    pd.DataFrame(np.random.default_rng(0).random((48, 24)), times).add_prefix("flat ").to_csv(path)
    for flags in (["--method", "scan"], ["--step", "1"]):
        refused = share(path, *flags)
        assert refused.exit_code == 2 and "--method solver" in refused.stderr
    answer = json.loads(share(path, "--json").stdout)
    assert len(answer["shares"]) == 24 and list(answer["methods"]) == ["solver", "random"]


def test_gaps_are_left_out_and_an_empty_house_is_pointed_at(tmp_path):
    path = tmp_path / "loads.csv"
    path.write_text("time,王家,empty\n2025-03-01 00:00,1,0\n2025-03-01 01:00,900,\n2025-03-01 02:00,3,0\n")
    result = share(path, "--json")
    answer = json.loads(result.stdout)
    assert answer["shares"] == {"王家": 0, "empty": 100}
    assert answer["greatest"]["spread_kw"] == pytest.approx(2**0.5)
    assert "'empty' never changes" in result.stderr


def test_the_input_is_never_overwritten():
    assert share(EXAMPLE, "--out", EXAMPLE).exit_code == 2


def test_a_sites_load_meters_are_its_owners(influxd, database, tmp_path):
    minutes = np.arange(240)
    swing_kw, first_s = 10 * (minutes // 60 % 2), int(pd.Timestamp("2025-03-01T00:00+08:00").timestamp())
    site = 'zone = "Asia/Taipei"\ntariff = "ncue-2020"\n'
    site += f'[influxdb]\nurl = "{influxd.url}"\ndatabase = "{database}"\n'
    for name, load_kw in {"hall": 50 + swing_kw, "gym": 80 - 3 * swing_kw}.items():
        Database(influxd.url, database).write(
            [f"{name} kw={kw} {first_s + 60 * n}" for n, kw in enumerate(load_kw)]
        )
        series = f'{{ measurement = "{name}", field = "kw", unit = "kW" }}'
        site += f'[[meters]]\nname = "{name}"\nrole = "load"\ninfluxdb = {series}\n'
    (tmp_path / "site.toml").write_text(site)
    result = share("--config", tmp_path / "site.toml", "--from", "2025-03-01", "--to", "2025-03-01", "--json")
    assert json.loads(result.stdout)["shares"] == pytest.approx({"hall": 75, "gym": 25}, abs=0.01)


def test_a_sheet_with_units_a_total_and_the_weather(tmp_path):
    path = tmp_path / "loads.csv"

    def studied(header, more, *flags):
        rows = (f"2025-03-01 {h:02}:00,{1 + h % 3},{2 + h % 5}{more(h)}" for h in range(24))
        path.write_text("\n".join([header, *rows]))
        return json.loads(share(path, "--json", *flags).stdout)

    clean = studied("time,A,B", lambda _: "")
    with_total = studied("time,A,B,All\n,kW,kW,kW", lambda hour: f",{3 + hour % 3 + hour % 5}")
    assert with_total["shares"] == clean["shares"]
    assert "'All' is the sum" in with_total["notes"][0]
    assert "'temperature'" in studied("time,A,B,temperature", lambda hour: f",{20 + hour % 2}")["notes"][0]
    two_hours = studied("time,A,B", lambda _: "", "--from", "2025-03-01 03:00", "--to", "2025-03-01 05:00")
    assert two_hours["by_consumption"]["shares"] == {
        "A": pytest.approx(300 / 14),
        "B": pytest.approx(1100 / 14),
    }
