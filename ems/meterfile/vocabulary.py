"""What the words of a header mean. They are the common words of the trade, not any one utility's."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache


class Role(Enum):
    IMPORT = "import"
    EXPORT = "export"
    GRID = "grid power"
    NET = "net load"
    LOAD = "load"
    PV = "own generation"
    WIND = "wind generation"
    UNSTATED = "power"
    OTHER = "something else"


def pattern_of(whole: str, anywhere: str = "") -> re.Pattern[str]:
    """`whole` are patterns for whole words; `anywhere` for stems, and for scripts that have no spaces."""
    patterns = [rf"(?<![a-z])(?:{'|'.join(whole.split())})(?![a-z])", *anywhere.split()]
    return re.compile("|".join(patterns).replace("_", " "))


# Never the site's active power, even where a unit of power is named: a price per kWh, say.
_NOT_POWER = pattern_of(
    "costs? prices? credit rate(?!_?\\d) per_kwh eur usd ntd twd gbp aud cents? pence (p|ct?)_kwh "
    "co2e? carbon [km]?varh? [km]?vah? reactive apparent pf factor soc gas water heat thermal steam "
    "temp(erature)? "
    "humidity speed direction gust m_(per_)?s ms mps mph km_h knots irradiance irradiation radiation ghi dni "
    "dhi poa m2 m3 volts? voltage amps? amperes? hz frequency percent battery bess storage self "
    "(dis)?charg(e|ed|ing) forecast predicted setpoint limit contract(ed)? capacity kwp status quality flag "
    "id number serial ean account duration multiplier",
    "[$€£%°] kosten preis prijs blind r[eé]a[ct]tiv[ae] eigenverbrauch [電电][費费價价壓压流池] 金額 單價 "
    "[無无][效功効] 虛功 視在 因[數数] 功因 頻率 [溫温濕湿照]度 [風风][速向] 日[照射] 儲能 契約 "
    "[預予]測 予想 [電表編序]號 倍[數率] [円元원]_(kwh|度) 供給力 무효 역률",
)
SOLAR = pattern_of(
    "pv solar photovoltaics? inv(erter)?",
    "wechselrichter omvormer onduleur 太[陽阳] 光[電伏] 逆[變变] 태양광",
)
_PRODUCTION = pattern_of(
    "generation generated gen prod produced yield",
    "erzeug ertrag opwek produ(ct?i[oóe]|kt|ks|kc|zi|ç) genera[cz]i tuotan 發電 发电 発電 발전",
)
_ROLE_WORDS = {
    Role.EXPORT: pattern_of(
        "export(s|ed)? return(ed)? ret rev rec reverse received feed_?in fed_in to_grid sold surplus "
        "grid_production out inject(ion|ed) 2_8_\\d",
        "ein(ge)?speis teruglever inje(ctie|ç) imm[ei]ss vertid excedent odda[nw] inmatning "
        "售[電电] 躉售 逆送 反向 上[網网] 饋電 [賣売]電",
    ),
    Role.IMPORT: pattern_of(
        "import(s|ed)? fwd forward delivered offtake from_grid purchased? bought 1_8_\\d",
        "bezug bezogen afname levering soutir preli?ev pob[oó]r pobran uttag 購電 购电 買電 正向 受電",
    ),
    Role.NET: pattern_of("net netto", "淨 净"),
    Role.GRID: pattern_of("grid mains", "市電 電網 电网 台電"),
    Role.WIND: pattern_of("wind turbine", "[風风][力電电機]"),
    Role.PV: re.compile(f"{SOLAR.pattern}|{_PRODUCTION.pattern}"),
    Role.LOAD: pattern_of(
        "loads? consumption consumed cons usage use used demand home consum[oi]",
        "verbrauch verbruik consommation förbrukning forbru[kg] kulutus zużycie "
        "用[電电] [负負][載载荷] 需[量要] 耗電 使用 消費 사용량 수요",
    ),
}
OBIS = re.compile(
    r"(?<![\d.])(?:1-\d\d?:)?(?P<quantity>\d\d?)\.(?:[4-9]|29)\.(?:0|(?<=(?<!\d)\d\.8\.)\d)(?:\*255)?(?![\d.])"
)
"""IEC 62056's codes, such as 1.8.0. Quantity 1 is active import, 2 active export, and 16 their difference."""
_OBIS_ROLES = {"1": Role.IMPORT, "2": Role.EXPORT, "16": Role.NET}
_SIGNED = re.compile(r"(?<!\w)(?:[AP]([-+])|([-+])[AP])(?![\w-])")  # A+ is active energy inward

START = pattern_of("start(s|ing|ed)? begin(ning)? from von van début inicio inizio", "開始 开始 起")
END = pattern_of("end(s|ing|ed)? ende until till to bis tot fin fine he stop", "結束 结束 截止 終了 迄 訖")
TIME = pattern_of(
    "t ts time(stamp)? date(time)? day stamp epoch unix", "time zeit datum tijd fecha 時間 时间 日期"
)
_HOURS = "hours? hr he stunde uur ora hora heure"
HOUR = pattern_of(_HOURS, "^[時时]$ 小時")
TIME_OF_DAY = pattern_of(f"{_HOURS} time hhmm interval period slot", "^[時时]$ 小時 時間 時段")
CLERICAL = pattern_of("updated created modified revision exported downloaded inserted", "更新 建立 列印")
IDENTIFIER = pattern_of(
    "(u?id|no|nr|num|number|serial|ref|code|ean|account)$ ^(channel|meter|table)$ "
    "identifi[a-z]+ num[eé]ro mpan mprn nmi prm pdl pod cups",
    "nummer$ code$ [電电表編编序番帳戶户][號号]$ 번호$ コード$",
)
PLACE = pattern_of("(point|zone|channel|location)$", "(stelle|punkt|plats)$")
UNIT = pattern_of(
    "units? uom unit[eéà] unidade? jednostka yksikkö", "einheit eenheid enhe[td] [單单単]位 단위"
)
VALUE = pattern_of(
    "val(ue|eur|ore?)? state reading quantity qty menge volume amount",
    "wert\\b waarde värde verdi wartość [值値] 값",
)
MULTIPLIER = pattern_of(
    "multiplier ct_(ratio|\\d\\d+) (un)?scaled (wandler)?faktor", "倍[數数率] 乗率 배[수율]"
)
REGISTER = pattern_of(
    "register cumulative cumul accumulated counter totali[sz]er index odometer lifetime today meter_reading",
    "zählerstand meterstand 累[计計積] 指[數数] 表底 讀數 读数 示數",
)
EXTREME = pattern_of(
    "max(imum)? min(imum)?(?<!\\d_min)(?<!\\dmin) highest lowest std 1_6_0",
    "maxim máxim massim maksi höchst 最[高大低小] 최대",
)
TOTAL = pattern_of("total sum overall all", "gesamt totaal 合[計计] 總 总")
MAIN_METER = pattern_of(
    "(main|site)(_meter)? whole_[a-z]+ incomer haupt[a-zä]+ hoofd[a-z]+", "主[電电]?[表錶]"
)
SUMMARY = pattern_of(
    "(sub|grand_)?totals? s[ou]mm?[ae]? summary totaal totale razem yhteensä average avg mean "
    "max(imum)? min(imum)? count peak",
    "gesamt summe\\b [合總总小日][計计] 總和 平均 最[大高小低] [합소]계",
)
# Registers for each tariff period, and phases: parts that add up to the whole.
PART = pattern_of(
    "[tl]_?[1-4] (tariff?|tarief|rate|phase|ph)_?[1-4abc] [12]_8_[1-4] ht nt hp hc low normal high day night "
    "(off|on|mid|semi|partial)?_?peak shoulder",
    "(週六)?半?尖峰 離峰 [abcrst]相",
)
# Words that name no particular load.
GENERIC = pattern_of(
    "tariff? [eé]nerg(y|ie|ia|ía|i) power (wirk)?(leistung|arbeit) vermogen puissance poten(cia|za) effekt "
    "activ[ea] real average avg mean consumption usage use demand load electric(ity|al)? interval value "
    "reading home site in gen(eration)? verbrauch verbruik consommation consumo [ep](ac)?",
    "用電量? 需量 功率 平均 [電电][量力能]量? 有[效功効] 使用量? 사용량 전력량?",
)
_FILLERS = pattern_of("ac dc el rms per half hour of del")


def split_camel_case(name: str) -> str:
    """In lower case."""
    return re.sub(
        r"(?<=[a-z]{2})(?=[A-Z]|k[WV])(?!(?<=k)W)", " ", unicodedata.normalize("NFKC", name)
    ).lower()


def words_of(name: str) -> str:
    """Lower case, with one space between words, however they were joined."""
    return " ".join(re.sub(r"[^\w$€£%°]|_", " ", split_camel_case(name)).split())


def key_of(name: str) -> str:
    return words_of(name).replace(" ", "")


def is_known(word: str) -> bool:
    kinds = (GENERIC, PART, TOTAL, EXTREME, REGISTER, UNIT, VALUE, _FILLERS)
    return role_of(word) is not Role.UNSTATED or any(kind.search(word) for kind in kinds)


@lru_cache(maxsize=16_384)
def role_of(name: str) -> Role:
    words = words_of(name)
    if _NOT_POWER.search(words):
        return Role.OTHER
    if code := OBIS.search(name):
        return _OBIS_ROLES.get(code["quantity"], Role.OTHER)
    if signed := _SIGNED.search(name):
        return Role.IMPORT if "+" in signed[0] else Role.EXPORT
    return next((role for role, pattern in _ROLE_WORDS.items() if pattern.search(words)), Role.UNSTATED)
