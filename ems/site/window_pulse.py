"""The table that says where the utility's end-of-window pulse can be seen."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ems.site.feeds import Topic
from ems.site.modbus import ModbusAddress
from ems.tomlfile import Table


class PulseRegister(ModbusAddress):
    address: int = Field(ge=0, le=65535)
    table: Literal["holding", "input", "coil", "discrete"] = "holding"


class WindowPulse(Table):
    modbus: PulseRegister | None = None
    topic: Topic | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.modbus is None) == (self.topic is None):
            raise ValueError("give either modbus or topic")
        return self
