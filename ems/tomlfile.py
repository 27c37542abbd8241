"""Reads a user's TOML file into a typed model, with errors that name the file, the line and the cause."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from ems.errors import InputError

FORMAT_VERSION = 1
MAX_FILE_BYTES = 1_000_000
MOST_FAULTS, LONGEST_FAULT = 20, 600
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){64}""")
_BEFORE_ANY_STRING = re.compile(r"(?m)^[^\n\"'#]*")

Model = TypeVar("Model", bound=BaseModel)


class Table(BaseModel):
    """A TOML table: unchanging once read, with no unknown key and no infinite number."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Document(Table):
    """A whole file. One written for a later release is refused before its keys can be misjudged."""

    version: int = Field(default=FORMAT_VERSION, ge=1)

    @model_validator(mode="before")
    @classmethod
    def _is_not_newer(cls, raw: Any) -> Any:
        version = raw.get("version") if isinstance(raw, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ValueError(
                f"version {version} is newer than this release reads ({FORMAT_VERSION}); upgrade campus-ems"
            )
        return raw


def load_toml(path: Path, model: type[Model]) -> Model:
    """Validators find the file's folder in `info.context["folder"]`, to resolve relative paths."""
    text = _read_text(path)
    try:
        return model.model_validate(_parse(path, text), context={"folder": path.parent})
    except ValidationError as error:
        faults = _root_faults(error.errors())
        lines = [f"{path}{_describe(fault, model, text)[:LONGEST_FAULT]}" for fault in faults[:MOST_FAULTS]]
        lines += [f"and {len(faults) - MOST_FAULTS:,} more"] * (len(faults) > MOST_FAULTS)
        raise InputError("\n".join(lines)) from None


def _parse(path: Path, text: str) -> dict[str, Any]:
    too_deep = InputError(f"{path}: keys or lists are nested too deeply")
    if _ENDLESS_KEY.search(text):  # tomllib's work grows with the square of its length
        raise too_deep
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        # Text pasted from a web page has no-break spaces. Those in a line's strings are kept.
        if (plain := _BEFORE_ANY_STRING.sub(lambda part: part[0].replace("\u00a0", " "), text)) != text:
            return _parse(path, plain)
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except ValueError:
        raise InputError(f"{path}: not valid TOML: a number has thousands of digits") from None
    except RecursionError:
        raise too_deep from None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is no possible file name") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES:,} bytes")
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from None
    return re.sub(r"\r\n?", "\n", text)


def _root_faults(faults: list[ErrorDetails]) -> list[ErrorDetails]:
    """A list whose items were refused is also called too short, which would only mislead."""
    parents = {fault["loc"][:depth] for fault in faults for depth in range(len(fault["loc"]))}
    return [fault for fault in faults if fault["type"] != "too_short" or fault["loc"] not in parents]


def _describe(fault: ErrorDetails, model: type[BaseModel], text: str) -> str:
    """The place and the cause. The value is left out, since it may be a misplaced secret."""
    location = fault["loc"]
    if fault["type"] == "extra_forbidden":
        nearest = difflib.get_close_matches(str(location[-1]), _keys_at(model, location[:-1]), n=1, cutoff=0)
        cause = "unknown key" + "".join(f"; the nearest valid one is '{key}'" for key in nearest)
    elif fault["type"] == "missing":
        cause = "this key is required"
    else:
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    line = _line_of(location, text)
    return (f", line {line}" if line else "") + (f": {key}" if key else "") + f": {cause}"


def _keys_at(model: type[BaseModel], location: Sequence[int | str]) -> list[str]:
    models = [model]
    for part in location:
        fields = [each.model_fields[str(part)] for each in models if part in each.model_fields]
        models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    return [field.alias or name for each in models for name, field in each.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _models_in(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _line_of(location: Sequence[int | str], text: str) -> int | None:
    """The line that spells out the most of the location; tomllib itself keeps no positions."""
    best_line, best_depth = None, 0
    table: list[int | str] = []
    array_lengths: dict[tuple[int | str, ...], int] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*(\[\[?)\s*([\w.-]+)\s*]", line):
            table = []
            names = header[2].split(".")
            for depth, name in enumerate(names, start=1):
                table.append(name)
                if header[1] == "[[" and depth == len(names):
                    array_lengths[tuple(table)] = array_lengths.get(tuple(table), 0) + 1
                if tuple(table) in array_lengths:
                    table.append(array_lengths[tuple(table)] - 1)
            place = table
        elif key := re.match(r"\s*([\w.-]+)\s*=", line):
            place = [*table, *key[1].split(".")]
        else:
            continue
        if len(place) > best_depth and list(location[: len(place)]) == place:
            best_line, best_depth = number, len(place)
    return best_line
