"""The SunSpec models that the simulated devices answer with.

A layout lists every point in order. `name:type` is one that is filled in, `name:type/SF` one with a
scale factor, and `type*n` a run of n that stay "not implemented".
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from simulators.modbus.words import encode, encode_text, width


class Point(NamedTuple):
    offset: int
    """From the model's ID register."""
    kind: str
    scale_factor: str


class Model:
    def __init__(self, model_id: int, layout: str) -> None:
        self.points: dict[str, Point] = {}
        body: list[int] = []
        for entry in layout.split():
            name, _, description = entry.rpartition(":")
            description, _, scale_factor = description.partition("/")
            kind, _, repeats = description.partition("*")
            if name:
                self.points[name] = Point(2 + len(body), kind, scale_factor)
            body += (0,) if kind == "zero" else encode(kind, math.nan) * int(repeats or 1)
        self.blank = [model_id, len(body), *body]

    def registers(self, values: Mapping[str, float]) -> list[int]:
        """Values are in the points' own units, such as W and Wh."""
        words = self.blank.copy()
        for name, value in values.items():
            offset, kind, scale_factor = self.points[name]
            scale = 10.0 ** values[scale_factor] if scale_factor else 1
            words[offset : offset + width(kind)] = encode(kind, value / scale)
        return words


def common_model(product: str, serial_number: str) -> list[int]:
    texts = [("campus-ems", 16), (product, 16), ("", 8), ("1", 8), (serial_number, 16)]
    return [1, 66, *(word for text, count in texts for word in encode_text(text, count)), 0xFFFF, 0x8000]


def scale_factor_for(largest: float) -> int:
    """The finest power of ten that lets a signed 16-bit register hold the value."""
    return math.ceil(math.log10(largest / 32767))


INTEGER_METER = Model(
    203,
    """A:int16/A_SF AphA:int16/A_SF AphB:int16/A_SF AphC:int16/A_SF A_SF:int16
    PhV:int16/V_SF PhVphA:int16/V_SF PhVphB:int16/V_SF PhVphC:int16/V_SF
    PPV:int16/V_SF PhVphAB:int16/V_SF PhVphBC:int16/V_SF PhVphCA:int16/V_SF V_SF:int16
    Hz:int16/Hz_SF Hz_SF:int16 W:int16/W_SF int16*3 W_SF:int16 int16*15
    TotWhExp:acc32/TotWh_SF acc32*3 TotWhImp:acc32/TotWh_SF acc32*3 TotWh_SF:int16
    acc32*8 int16 acc32*16 int16 Evt:uint32""",
)
FLOAT_METER = Model(
    213,
    """A:float32 AphA:float32 AphB:float32 AphC:float32
    PhV:float32 PhVphA:float32 PhVphB:float32 PhVphC:float32
    PPV:float32 PPVphAB:float32 PPVphBC:float32 PPVphCA:float32
    Hz:float32 W:float32 float32*15 TotWhExp:float32 float32*3 TotWhImp:float32 float32*27 Evt:uint32""",
)
MEASUREMENTS = Model(
    701,
    """ACType:uint16 St:uint16 InvSt:uint16 ConnSt:uint16 Alrm:uint32 uint32 W:int16/W_SF int16*4 uint16*2
    uint32 TotWhInj:uint64/TotWh_SF TotWhAbs:uint64/TotWh_SF uint64*2 int16*6"""
    + " int16*5 uint16*2 uint64*4" * 3
    + " uint16 uint32 int16*3 W_SF:int16 int16*3 TotWh_SF:int16 int16*2"
    + " zero" * 32,
)
RATINGS = Model(
    702,
    """WMaxRtg:uint16/W_SF uint16*7 WChaRteMaxRtg:uint16/W_SF WDisChaRteMaxRtg:uint16/W_SF uint16*11
    uint32 uint16 WMax:uint16/W_SF uint16*7 WChaRteMax:uint16/W_SF WDisChaRteMax:uint16/W_SF uint16*9
    W_SF:int16 int16*6""",
)
CONTROLS = Model(
    704,
    """uint16*20 WSetEna:uint16 WSetMod:uint16 WSet:int32/WSet_SF WSetRvrt:int32/WSet_SF
    WSetPct:int16/WSetPct_SF WSetPctRvrt:int16/WSetPct_SF WSetEnaRvrt:uint16 WSetRvrtTms:uint32
    WSetRvrtRem:uint32 uint16*3 int32*2 int16*2 uint16*9
    int16*2 WSet_SF:int16 WSetPct_SF:int16 int16*2 uint16*8""",
)
STORAGE = Model(
    713,
    """WHRtg:uint16/WH_SF WHAvail:uint16/WH_SF SoC:uint16/Pct_SF SoH:uint16/Pct_SF Sta:uint16
    WH_SF:int16 Pct_SF:int16""",
)
OPERATION = Model(715, "LocRemCtl:uint16 DERHb:uint32 ControllerHb:uint32 AlarmReset:uint16 OpCtl:uint16")
BANK = Model(
    802,
    """AHRtg:uint16/AHRtg_SF WHRtg:uint16/WHRtg_SF
    WChaRteMax:uint16/WChaDisChaMax_SF WDisChaRteMax:uint16/WChaDisChaMax_SF uint16*5
    SoC:uint16/SoC_SF uint16 SoH:uint16/SoH_SF uint32 ChaSt:uint16 LocRemCtl:uint16 Hb:uint16 CtrlHb:uint16
    AlmRst:uint16 Typ:uint16 State:uint16 uint16 uint32 Evt1:uint32 Evt2:uint32 EvtVnd1:uint32 EvtVnd2:uint32
    V:uint16/V_SF uint16*9 A:int16/A_SF uint16*2 W:int16/W_SF uint16 int16 SetOp:uint16 SetInvState:uint16
    AHRtg_SF:int16 WHRtg_SF:int16 WChaDisChaMax_SF:int16 int16 SoC_SF:int16 int16 SoH_SF:int16
    V_SF:int16 CellV_SF:int16 A_SF:int16 AMax_SF:int16 W_SF:int16""",
)
INVERTER = Model(
    103,
    """A:uint16/A_SF AphA:uint16/A_SF AphB:uint16/A_SF AphC:uint16/A_SF A_SF:int16 uint16*3
    PhVphA:uint16/V_SF PhVphB:uint16/V_SF PhVphC:uint16/V_SF V_SF:int16 W:int16/W_SF W_SF:int16
    Hz:uint16/Hz_SF Hz_SF:int16 int16*6 acc32 WH_SF:int16 uint16 int16 uint16 int16*3
    TmpCab:int16/Tmp_SF int16*3 Tmp_SF:int16 St:uint16 uint16 Evt1:uint32 Evt2:uint32 uint32*4""",
)
OLDER_STORAGE = Model(
    124,
    """WChaMax:uint16/WChaMax_SF WChaGra:uint16/WChaDisChaGra_SF WDisChaGra:uint16/WChaDisChaGra_SF
    StorCtl_Mod:uint16 uint16*2 ChaState:uint16/ChaState_SF uint16*2
    ChaSt:uint16 OutWRte:int16/InOutWRte_SF InWRte:int16/InOutWRte_SF uint16 InOutWRte_RvrtTms:uint16 uint16
    ChaGriSet:uint16 WChaMax_SF:int16 WChaDisChaGra_SF:int16 int16*2 ChaState_SF:int16 int16*2
    InOutWRte_SF:int16""",
)
PV_STRINGS = Model(160, "int16*4 uint32 zero uint16")
