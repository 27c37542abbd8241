"""How the pages write amounts and name the lines of a bill."""

from dataclasses import dataclass

from ems.report import number
from ems.report.wording import decimals_for
from ems.tariff import Bill, Tariff

LINE_NAMES = {
    "basic": "Basic",
    "excess": "Excess",
    "demand": "Demand",
    "energy": "Energy",
    "riders": "Riders",
    "preference": "Preference",
    "power_factor_adjustment": "Power factor",
    "export_credit": "Export",
    "minimum": "To minimum",
    "tax": "Tax",
    "grid_penalty": "Over grid limit",
}
LINE_MEANINGS = {
    "Basic": "is paid every month, whatever is used",
    "Excess": "is the penalty for drawing more than the contract, even for one demand window",
    "Demand": "is paid on the highest demand",
    "Energy": "is paid for each kWh, at the price of its hour",
    "Preference": "is a discount that the tariff grants",
    "Power factor": "is a credit or a surcharge for how well the site's equipment draws its power",
    "Export": "is what power sent to the grid earns",
    "Riders": "are added for each kWh bought, whatever its hour",
    "To minimum": "brings the bill up to the least that the tariff allows",
    "Tax": "is a share of the other lines",
}


@dataclass(frozen=True)
class Money:
    """Writes every amount of one study with the same precision."""

    currency: str
    decimals: int

    @classmethod
    def like(cls, bill: Bill, tariff: Tariff) -> "Money":
        return cls(tariff.currency, decimals_for(max(abs(month.total) for month in bill.months)))

    def __call__(self, amount: float | None) -> str:
        return f"{self.bare(amount)} {self.currency}".rstrip()

    def bare(self, amount: float | None, *, signed: bool = False) -> str:
        return number(amount, self.decimals, signed=signed)

    def label(self, text: str) -> str:
        return f"{text}, {self.currency}" if self.currency else text


def line_name(line: str, tariff: Tariff) -> str:
    return "Demand" if line == "excess" and not tariff.contract_kinds else LINE_NAMES[line]


def quantity(value: float, largest: float) -> str:
    """A kW or kWh figure, as precise as the largest of its kind calls for."""
    return number(value, 0 if abs(largest) >= 100 else 2)
