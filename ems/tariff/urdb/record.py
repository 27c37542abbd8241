"""The fields of a record that can be billed, and words for those that can't."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

UNSUPPORTED = {
    "coincidentratestructure": "a charge on demand at the time of the utility's own peak",
    "demandreactivepowercharge": "a charge on reactive power",
    "demandratchetpercentage": "a ratchet whose span the record doesn't give; add it to a [[demand]] table",
    "fueladjustmentsmonthly": "one year's fuel adjustments; add this year's to riders_per_kwh",
    "fixedchargeeaaddl": "a fixed charge for each further meter",
}
REMARKS = {
    "description": "description",
    "basicinformationcomments": "general",
    "energycomments": "energy",
    "energyattrs": "energy_details",
    "demandcomments": "demand",
    "demandattrs": "demand_details",
    "fixedattrs": "fixed_details",
}
# These say whose tariff it is, who may have it, or go with a field that is named itself.
NO_BEARING_ON_THE_BILL = (
    "approved", "coincidentrateschedule", "coincidentrateunit", "demandlabels", "demandtoulabels",
    "demandunits", "eiaid", "energymax", "energymin", "energytoulabels", "is_default", "isdefault",
    "latest_update", "peakkwcapacity", "peakkwhusage", "phasewiring", "revisions", "sector", "servicemax",
    "servicemin", "servicetype", "source", "supercedes", "supersedes", "uri", "voltage",
)  # fmt: skip


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Number = Annotated[float, Field(ge=-1e9, le=1e9)]
Amount = Annotated[float, Field(ge=0, le=1e12)]
PerTime = Annotated[Literal["$/day", "$/month", "$/year"], BeforeValidator(_lower)]
DemandUnit = Annotated[
    Literal["kw", "kva", "hp", "kw daily", "kva daily", "hp daily"], BeforeValidator(_lower)
]
EnergyUnit = Annotated[Literal["kwh", "kwh daily", "kwh/kw", "kwh/kw daily"], BeforeValidator(_lower)]
Index = Annotated[int, Field(ge=0)]
Day = Annotated[list[Index], Field(min_length=24, max_length=24)]
Schedule = Annotated[list[Day], Field(min_length=12, max_length=12)]


class Fields(BaseModel):
    model_config = ConfigDict(extra="allow", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class Tier(Fields):
    rate: Number | None = None
    adj: Number | None = None
    max: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.rate is None and self.adj is None and self.max is None and self.model_extra:
            raise ValueError("a tier needs a rate")
        return self

    @property
    def price(self) -> float:
        return round((self.rate or 0) + (self.adj or 0), 10)


class EnergyTier(Tier):
    unit: EnergyUnit = "kwh"
    sell: Number = 0


class DemandTier(Tier):
    unit: Annotated[Literal["kw"], BeforeValidator(_lower)] = "kw"


def _with_units(tiers: list[EnergyTier]) -> list[EnergyTier]:
    """The tiers after the last that names a unit go on in it."""
    last = max((at for at, tier in enumerate(tiers) if "unit" in tier.model_fields_set), default=0)
    return tiers[:last] + [tier.model_copy(update={"unit": tiers[last].unit}) for tier in tiers[last:]]


EnergyTiers = Annotated[list[EnergyTier], Field(min_length=1, max_length=20), AfterValidator(_with_units)]
DemandTiers = Annotated[list[DemandTier], Field(min_length=1, max_length=20)]


class Record(Fields):
    label: str = ""
    name: str = ""
    utility: str = ""
    country: str = "USA"
    startdate: datetime | None = None
    enddate: datetime | None = None

    energyratestructure: list[EnergyTiers] = Field(default=[], max_length=96)
    energyweekdayschedule: Schedule | None = None
    energyweekendschedule: Schedule | None = None
    demandratestructure: list[DemandTiers] = Field(default=[], max_length=36)
    demandweekdayschedule: Schedule | None = None
    demandweekendschedule: Schedule | None = None
    demandrateunit: DemandUnit = "kw"
    flatdemandstructure: list[DemandTiers] = Field(default=[], max_length=12)
    flatdemandmonths: list[Index] | None = Field(default=None, min_length=12, max_length=12)
    flatdemandunit: DemandUnit = "kw"
    demandwindow: float = Field(default=0, ge=0)
    lookbackpercent: float = Field(default=0, ge=0, le=100)
    lookbackrange: int = Field(default=0, ge=0, le=36)
    lookbackmonths: list[bool] = Field(default=[False] * 12, min_length=12, max_length=12)

    fixedchargefirstmeter: Amount | None = None
    fixedchargeunits: PerTime | None = None
    fixedmonthlycharge: Amount = 0
    mincharge: Amount | None = None
    minchargeunits: PerTime | None = None
    minmonthlycharge: Amount = 0
    annualmincharge: Amount = 0
    dgrules: str | None = None
    usenetmetering: bool | None = None

    @model_validator(mode="after")
    def _schedules_fit(self) -> Self:
        if not (self.energyratestructure or self.demandratestructure or self.flatdemandstructure):
            raise ValueError("no energy or demand rates: is this a whole record (the API's detail=full)?")
        for structure, schedule in (
            ("energyratestructure", "energyweekdayschedule"),
            ("energyratestructure", "energyweekendschedule"),
            ("demandratestructure", "demandweekdayschedule"),
            ("demandratestructure", "demandweekendschedule"),
            ("flatdemandstructure", "flatdemandmonths"),
        ):
            periods, rows = len(getattr(self, structure)), getattr(self, schedule)
            if rows is None and periods > 1:
                raise ValueError(f"{schedule} is missing, and {structure} has {periods} periods")
            highest = max(max(row) if isinstance(row, list) else row for row in rows or [0])
            if highest >= max(periods, 1):
                raise ValueError(
                    f"{schedule} names period {highest}, counting from 0, which {structure} lacks"
                )
        return self

    def left_out(self) -> Iterator[str]:
        """A sentence for each field that changes the bill, or may, and is not billed."""
        for key, value in (self.model_extra or {}).items():
            if key in UNSUPPORTED and _has_a_figure(value):
                yield f"Not billed: the record's {key}, {UNSUPPORTED[key]}."
            elif key not in UNSUPPORTED and key not in REMARKS and not key.startswith(NO_BEARING_ON_THE_BILL):
                yield f"Not billed: the record's {key:.60}, a field that is not known here."
        for name in ("energyratestructure", "demandratestructure", "flatdemandstructure"):
            tiers = [tier for period in getattr(self, name) for tier in period]
            if any(tier.rate is None and tier.adj is None for tier in tiers):
                yield f"A tier in the record's {name} has no rate, and is billed as free."
            for key in sorted({key for tier in tiers for key, value in tier.model_extra.items() if value}):
                yield f"Not billed: '{key:.60}' in the record's {name}, a field that is not known here."

    def remarks(self) -> dict[str, str]:
        extra = self.model_extra or {}
        return {name: text for key, name in REMARKS.items() if (text := _as_text(extra.get(key, "")))}


def _has_a_figure(value: Any) -> bool:
    if isinstance(value, dict):
        value = [each for key, each in value.items() if key not in ("unit", "max")]
    return any(map(_has_a_figure, value)) if isinstance(value, list) else bool(value)


def _as_text(value: Any) -> str:
    """On one line, and with nothing that could move a terminal's cursor."""
    if isinstance(value, dict):
        pairs = [(value["key"], value["val"])] if value.keys() == {"key", "val"} else value.items()
        value = [f"{key}: {each}" for key, each in pairs]
    text = "; ".join(map(_as_text, value)) if isinstance(value, list) else str(value)
    return printable(text.replace("\\r\\n", " "))


def printable(text: str) -> str:
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())
