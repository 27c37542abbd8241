"""`ems inspect`: what the reader made of a meter file."""

import json
from datetime import tzinfo
from pathlib import Path
from typing import Any

import click

from ems.cli.flags.meter_file import reading_options, to_zone
from ems.meterfile import Meter, ReadOptions, read_meter
from ems.meterfile.time.timeline import spell_step


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--zone", metavar="ZONE", callback=to_zone, help="The site's zone. Default: the file's own.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@reading_options
def command(file: Path, zone: tzinfo | None, as_json: bool, reading: ReadOptions) -> None:
    """Show how a meter file (CSV or xlsx) was read: its times, columns, units and gaps.

    Every command reads files in the same way, and takes the same flags to settle what a file leaves open.
    """
    meter = read_meter(file, zone, reading)
    facts = _facts(meter)
    click.echo(json.dumps(facts, indent=2, ensure_ascii=False) if as_json else _text(meter, facts))


def _facts(meter: Meter) -> dict[str, Any]:
    hours = meter.step.total_seconds() / 3600
    index = meter.frame.index
    return {
        "start": index[0].isoformat(),
        "end": (index[-1] + meter.step).isoformat(),
        "interval_minutes": minutes if (minutes := meter.step.total_seconds() / 60) % 1 else int(minutes),
        "intervals": int(meter.import_kw.count()),
        "missing_intervals": int(meter.import_kw.isna().sum()),
        "import_kwh": round(meter.import_kw.sum() * hours, 6),
        "export_kwh": round(meter.export_kw.sum() * hours, 6),
        "generation_kwh": round(meter.frame["pv_kw"].sum() * hours, 6),
        "peak_kw": round(meter.import_kw.max(), 6),
        "peak_at": index[int(meter.import_kw.round(6).argmax())].isoformat(),
        "notes": meter.notes,
        "warnings": meter.warnings,
    }


def _text(meter: Meter, facts: dict[str, Any]) -> str:
    start, end, peak_at = (facts[key].replace("T", " ") for key in ("start", "end", "peak_at"))
    step = spell_step(meter.step.total_seconds())
    lines = [
        f"From        {start}",
        f"To          {end}",
        f"Intervals   {facts['intervals']:,} of {step}, {facts['missing_intervals']:,} missing",
        f"Import      {facts['import_kwh']:,.3f} kWh",
        f"Export      {facts['export_kwh']:,.3f} kWh",
        f"Generation  {facts['generation_kwh']:,.3f} kWh",
        f"Peak import {facts['peak_kw']:,.3f} kW at {peak_at}",
    ]
    for title, remarks in (("How it was read", meter.notes), ("Worth checking", meter.warnings)):
        lines += ["", title, *(f"  {remark}" for remark in remarks)] if remarks else []
    return "\n".join(lines)
