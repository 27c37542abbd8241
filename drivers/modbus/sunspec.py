"""Finds where a SunSpec device keeps each of its models."""

from drivers.errors import DriverError, Refused
from drivers.modbus.link import ModbusLink

BASE_ADDRESSES = (40000, 0, 50000)
MARKER = [0x5375, 0x6E53]  # "SunS"
END_ID = 0xFFFF
MAX_MODELS = 100


def find_models(link: ModbusLink) -> dict[int, range]:
    """Each model's addresses, from its ID register on. Of a repeated model, the first counts."""
    models: dict[int, range] = {}
    address = _find_base(link) + len(MARKER)
    for _ in range(MAX_MODELS):
        try:
            model, length = link.read(address, 2)
        except Refused:  # some devices end the chain without its closing model
            break
        end = address + 2 + length
        if model in (END_ID, 0) or end > 65534:
            break
        models.setdefault(model, range(address, end))
        address = end
    return models


def _find_base(link: ModbusLink) -> int:
    for base in BASE_ADDRESSES:
        try:
            if link.read(base, len(MARKER)) == MARKER:
                return base
        except Refused:
            continue
    raise DriverError(f"{link.label}: no SunSpec marker at 40000, 0 or 50000; is SunSpec switched on?")


def describe(link: ModbusLink) -> str:
    """The maker and the product, from the common model, and the models in the chain."""
    models = find_models(link)
    words = link.read(models[1].start + 2, 32) if len(models.get(1, ())) >= 34 else []
    raw = b"".join(word.to_bytes(2, "big") for word in words).decode("ascii", "replace")
    names = "".join(each if each.isprintable() else " " for each in f"{raw[:32]} {raw[32:]}").split()
    return f"{' '.join(names) or 'unnamed'}, SunSpec models {', '.join(map(str, models))}"
