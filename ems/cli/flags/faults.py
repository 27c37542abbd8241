"""The --fault flag, with which a user rehearses a failure."""

import difflib
import math
from collections.abc import Iterable

import click

from ems.cli.flags.durations import seconds
from ems.errors import InputError
from simulators.campus import Campus
from simulators.faults import AMOUNTS, Fault, Kind

KEYS = ("on", "after", "for", "amount")

fault_option = click.option(
    "--fault",
    "faults",
    multiple=True,
    metavar="KIND[,KEY=VALUE...]",
    help=f"A fault to rehearse, such as freeze,on=load,after=1m,for=5m; repeatable. "
    f"Keys: {', '.join(KEYS)}. Kinds: {', '.join(Kind)}.",
)


def inject_faults(texts: Iterable[str], campus: Campus) -> None:
    """Their times count from the campus's present."""
    for text in texts:
        try:
            campus.inject(_parse(text, campus))
        except ValueError as error:
            raise InputError(f"--fault {text}: {error}") from None


def describe(fault: Fault, begins: bool) -> str:
    size = f" ({fault.size:g} {AMOUNTS[fault.kind].unit})" if begins and fault.kind in AMOUNTS else ""
    return f"Fault {'begins' if begins else 'ends'}: {fault.kind} on {fault.device}{size}"


def _parse(text: str, campus: Campus) -> Fault:
    name, *pairs = (part.strip() for part in text.split(","))
    kind = Kind(_one_of(name.lower().replace("-", "_"), list(Kind), "fault"))
    given = {}
    for pair in pairs:
        key, _, value = pair.partition("=")
        given[_one_of(key.strip(), KEYS, "key")] = value.strip()
    device = given.get("on", next(each for each in campus.device_names if kind in campus.faults_of(each)))
    usual_s = {Kind.SPIKE: 1, Kind.RESET: 1, Kind.RESTART: 10}.get(kind, math.inf)
    duration_s = seconds(given["for"]) if "for" in given else usual_s
    if duration_s < 1:
        raise ValueError("a fault lasts at least 1s")
    amount = _amount(kind, given["amount"]) if "amount" in given else None
    return Fault(kind, device, campus.now + seconds(given.get("after", "0s")), duration_s, amount)


def _one_of(word: str, known: Iterable[str], what: str) -> str:
    if word not in known:
        (nearest,) = difflib.get_close_matches(word, known, n=1, cutoff=0)
        raise ValueError(f"unknown {what} '{word}'; the nearest valid one is '{nearest}'")
    return word


def _amount(kind: Kind, text: str) -> float:
    if kind not in AMOUNTS:
        raise ValueError(f"'{kind}' takes no amount")
    allowed = AMOUNTS[kind]
    try:
        amount = float(text)
    except ValueError:
        amount = math.nan
    if not allowed.low <= amount <= allowed.high:
        raise ValueError(f"amount must be a number from {allowed.low:g} to {allowed.high:g} ({allowed.unit})")
    return amount
