"""Targets that read a file. The TOML examples are the shipped ones, so new keys are covered too."""

import io
import json
import shutil
from contextlib import contextmanager, suppress
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
from click.testing import CliRunner

from drivers.modbus.profile import BatteryProfile, MeterProfile
from ems.cli import ems
from ems.errors import InputError
from ems.meterfile import ReadOptions, read_columns, read_meter
from ems.meterfile.prices import read_price_file
from ems.site import load_site
from ems.site.ical import read_entries
from ems.studies.microgrid.studyfile import StudyFile
from ems.studies.sizing.studyfile import SizeFile
from ems.tariff import load_tariff
from ems.tomlfile import load_toml
from harness.data import DATA, ROOT
from harness.fuzz.damage import as_bytes
from harness.fuzz.examples import CALENDAR, METER_FILES, MONTHLY_READINGS, RATE_RECORD

ZONES = [None, None, ZoneInfo("Asia/Taipei"), ZoneInfo("Europe/Berlin")]
FLAGS = [{"unit": "kWh"}, {"unit": "W"}, {"values": "register"}, {"duplicates": "sum"}, {"stamps": "end"}]
FLAGS += [{"columns": ("2",)}, {"time_columns": ("1", "2")}, {"decimal": "comma"}, {"date_order": "dmy"}]


@contextmanager
def meter_files(folder):
    exports = sorted([*DATA.glob("misread/*-a.csv"), *DATA.glob("exports/*.csv")])
    real = {each.name: "\n".join(each.read_text("utf-8", "replace").split("\n")[:120]) for each in exports}
    path = folder / "meter.csv"

    def attempt(damage):
        choose = damage.random.choice
        text = damage.text(damage.pick(choose([METER_FILES, real or METER_FILES])))
        form = choose([*["utf-8"] * 12, "utf-16", "big5", "cp932", "xlsx"])
        path.write_bytes(_as_workbook(text) if form == "xlsx" else as_bytes(text, form))
        read, zone = choose([*[read_meter] * 10, read_columns, read_columns, _read_prices]), choose(ZONES)
        flags = choose([{}, {}, choose(FLAGS)])
        damage.steps.append(f"{read.__name__}, {form}, {zone}, {flags}")
        read(path, zone, ReadOptions(**flags))

    yield attempt


def _read_prices(path, zone, options):
    return read_price_file(path, zone or ZONES[-1], options)


def _as_workbook(text):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in text.split("\n"):
        book.active.append(["".join(filter(str.isprintable, cell)) for cell in line.split(",")])
    book.save(file)
    return file.getvalue()


def tariffs(folder):
    return _toml_files(folder, load_tariff, then=_biller(folder))


def site_files(folder):
    return _toml_files(folder, load_site)


def register_maps(folder):
    return _toml_files(folder, _reader_of(BatteryProfile), _reader_of(MeterProfile))


def study_files(folder):
    return _toml_files(folder, _reader_of(SizeFile), _reader_of(StudyFile))


@contextmanager
def tariff_imports(folder):
    real = {each.name: json.loads(each.read_bytes()) for each in sorted(DATA.glob("urdb/*.json"))}
    path, bill = folder / "rate.json", _biller(folder)

    def attempt(damage):
        path.write_bytes(damage.json(damage.pick({"a made-up record": RATE_RECORD} | real)))
        bill(path)

    yield attempt


@contextmanager
def calendars(folder):
    path = folder / "term.ics"

    def attempt(damage):
        path.write_bytes(as_bytes(damage.text(CALENDAR)))
        read_entries(path, ZONES[-1])

    yield attempt


@contextmanager
def monthly_readings(folder):
    path = folder / "bills.csv"

    def attempt(damage):
        path.write_bytes(as_bytes(damage.text(MONTHLY_READINGS)))
        _bill("--readings", path, "--tariff", "taipower-3stage")

    yield attempt


def _bill(*arguments):
    result = CliRunner().invoke(ems, ["bill", "--json", *map(str, arguments)], catch_exceptions=False)
    if result.exit_code:
        raise InputError(result.stderr)
    assert abs(json.loads(result.stdout)["total"]) < float("inf"), "the total is no number"


def _reader_of(model):
    return lambda path: load_toml(path, model)


@contextmanager
def _toml_files(folder, *readers, then=None):
    """The examples are the shipped files that one of the readers takes."""
    copies = shutil.copytree(ROOT / "config", folder / "config")
    for shipped in ("ems/tariff/shipped", "drivers/modbus/profiles"):
        shutil.copytree(ROOT / shipped, copies / shipped)
    examples = {}
    for path in sorted(copies.rglob("*.toml")):
        for read in readers:
            with suppress(InputError):
                read(path)
                examples.setdefault(str(path.relative_to(copies)), (path, then or read))

    def attempt(damage):
        original, read = damage.pick(examples)
        path = original.with_name("damaged.toml")
        path.write_bytes(as_bytes(damage.toml(original.read_text("utf-8"))))
        read(path)

    yield attempt


def _biller(folder):
    """A tariff that loads must also give a bill."""
    times = pd.date_range("2025-05-30", periods=4 * 96, freq="15min", name="time")
    pd.DataFrame({"net_kw": times.hour * 40 - 100}, times).to_csv(load := folder / "load.csv")

    def bill(path):
        contract = ["--contract-kw", "700"] if load_tariff(path).contract_kinds else []
        _bill(load, "--tariff", path, *contract)

    return bill
