"""What the commands' flags are made of."""

import functools
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

FILE = click.Path(path_type=Path)

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


class Number(click.FloatRange):
    """Click's own range lets NaN through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value!r} is not a finite number.", param, ctx)
        return number


def bundle(name: str, build: Callable[..., Any], options: Mapping[str, Decorator]) -> Decorator:
    """Adds the options, and passes `build(their values)` as the one argument `name`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_bundle(**values: Any) -> Any:
            built = build(**{key: values.pop(key) for key in options})
            return command(**values, **{name: built})

        decorated: Command = with_bundle
        for option in reversed(list(options.values())):
            decorated = option(decorated)
        return decorated

    return decorate
