"""The tables that say where a reading's numbers are, in InfluxDB or on a topic, and what they mean."""

from abc import abstractmethod
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ems.site.values import Text
from ems.tomlfile import Table

Sign = Literal[1, -1]

KW_PER_UNIT = {"W": 0.001, "kW": 1.0, "MW": 1000.0}
KWH_PER_UNIT = {"Wh": 0.001, "kWh": 1.0, "MWh": 1000.0}


def _as_list(value: object) -> object:
    return (value,) if isinstance(value, str) else value


Names = Annotated[tuple[Text, ...], BeforeValidator(_as_list), Field(max_length=6)]
"""One name, or a list of them."""


class Series(Table):
    """One field of one series in InfluxDB."""

    measurement: Text
    field: Text
    tags: dict[Text, Text] = Field(default_factory=dict, max_length=20)


class Format(Table):
    """How a feed's numbers become a reading."""

    unit: str
    on_change: bool = False
    """Silence means that the value stands."""

    @property
    @abstractmethod
    def factor(self) -> float:
        """What to multiply a number by, to have it in the product's unit and sign."""

    @property
    @abstractmethod
    def terms(self) -> dict[str, int]:
        """The fields or paths that are summed, each with its sign."""

    @property
    def is_counter(self) -> bool:
        return self.unit in KWH_PER_UNIT


class PowerFormat(Format):
    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh", "m/s"]
    """A speed is for a wind meter alone, and goes through the [wind] table's power curve."""
    sign: Sign = 1
    ratio: float = Field(default=1, gt=0)
    """Of transformers that the meter itself has not been told of."""

    @property
    def factor(self) -> float:
        return self.sign * self.ratio * (KW_PER_UNIT | KWH_PER_UNIT).get(self.unit, 1.0)


class StoredFormat(Format):
    """A reading in InfluxDB."""

    measurement: Text
    tags: dict[Text, Text] = Field(default_factory=dict, max_length=20)


class PowerSeries(PowerFormat, StoredFormat):
    field: Names = Field(min_length=1)
    export_field: Names = ()

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if len(self.terms) < len(self.field) + len(self.export_field):
            raise ValueError("a field is named twice")
        if self.unit == "m/s" and len(self.terms) > 1:
            raise ValueError("a wind speed is one field")
        return self

    @property
    def terms(self) -> dict[str, int]:
        return dict.fromkeys(self.field, 1) | dict.fromkeys(self.export_field, -1)


class SocSeries(StoredFormat):
    field: Text
    unit: Literal["%", "fraction"]

    @property
    def factor(self) -> float:
        return 0.01 if self.unit == "%" else 1.0

    @property
    def terms(self) -> dict[str, int]:
        return {self.field: 1}


def _plain_topic(topic: str) -> str:
    if set(topic) & set("+#"):
        raise ValueError("should be one topic, without the wildcards + and #")
    return topic


Topic = Annotated[Text, AfterValidator(_plain_topic)]


class MqttMeter(PowerFormat):
    topic: Topic
    path: Names = ()
    """Dotted, into JSON. With none, the message is a bare number."""
    export_path: Names = ()

    @model_validator(mode="after")
    def _is_power(self) -> Self:
        if self.unit == "m/s":
            raise ValueError("a wind speed can only come from InfluxDB")
        if self.export_path and not self.path:
            raise ValueError("export_path needs a path")
        if self.path and len(self.terms) < len(self.path) + len(self.export_path):
            raise ValueError("a path is named twice")
        return self

    @property
    def terms(self) -> dict[str, int]:
        return dict.fromkeys(self.path or ("",), 1) | dict.fromkeys(self.export_path, -1)
