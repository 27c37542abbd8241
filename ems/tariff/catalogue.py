"""Finds a tariff by its shipped name or by its path."""

from pathlib import Path

from ems.errors import InputError
from ems.tariff.hours import TariffError
from ems.tariff.spec import TariffFile, Window
from ems.tariff.tariff import Tariff
from ems.tariff.urdb.convert import import_record
from ems.tomlfile import load_toml

SHIPPED = Path(__file__).parent / "shipped"
DEFAULT_TARIFF = "ncue-2020"


def shipped_tariffs() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def load_tariff(
    name: str | Path,
    *,
    folder: Path | None = None,
    reading_day: int | None = None,
    window: Window | None = None,
) -> Tariff:
    """A relative path starts at `folder`. The reading day (1-28) and the window replace the file's.

    A file that ends in .json is a record of the OpenEI Utility Rate Database.
    """
    if str(name) in shipped_tariffs():
        path = SHIPPED / f"{name}.toml"
    else:
        path = (folder or Path()) / name
        if not path.suffix and not path.is_file():
            raise InputError(
                f"no tariff is named '{name}'; give the path of a tariff file, "
                f"or one of {', '.join(shipped_tariffs())}"
            )
    spec = import_record(path).spec if path.suffix.lower() == ".json" else load_toml(path, TariffFile)
    return checked_tariff(path, spec).with_metering(reading_day, window)


def checked_tariff(path: Path, spec: TariffFile) -> Tariff:
    try:
        return Tariff(path.stem, spec)
    except TariffError as error:
        raise InputError(f"{path}: {error}") from None
