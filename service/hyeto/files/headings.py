"""What a column's heading says that it holds."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from hyeto.files.limits import MAX_COLUMNS, MAX_TITLE_ROWS
from hyeto.observations.variables import FLOW, LEVEL

# Spelled in lower case with nothing between the words. For a role that several columns claim, the earlier name wins.
_NAMES = {
    "station": "stationid stationno stationcode stationnumber stnid stno siteid siteno sitecode gaugeid gageid "
    "gaugeno stationsid staid numposte "
    "站號 站碼 測站代碼 測站代號 測站編號 站号 station stn site gauge gage sensorid sensor locationid "
    "測站 雨量站 estacion estacao code id",
    "name": "stationname sitename gaugename name 站名 測站名稱 location nombre",
    "time": "datetime timestamp obstime observationtime observedat validtime endtime timeend time obsdatetime "
    "dateandtime datatime recordtime 日期時間 觀測時間 資料時間 時間 时间 "
    "fechahora datahora zeit uhrzeit heure hora messdatum aaaammjjhh epoch unixtime ts",
    "date": "date obsdate observationdate yyyymmdd 日期 觀測日期 年月日 民國日期 aaaammjj fecha datum data",
    "year": "year yr yyyy 年 年份 民國年 西元年",
    "month": "month mon mo 月 月份",
    "day": "day dy dd 日",
    "hour": "hour hr hh hourending 時 小時",
    "minute": "minute 分",
    "step": "step",
    "unit": "unit units 單位",
    "lat": "lat latitude 緯度",
    "lon": "lon longitude long lng 經度",
    "elevation_m": "elevation elev altitude alt 海拔 高程 海拔高度",
    "product": "product",
    "area_km2": "area catchmentarea drainagearea basinarea 集水面積 集水區面積 流域面積",
    "wraps_at_mm": "wrapsat",
    "minutes": "minutes intervalminutes",
    "counter_mm": "counter raincounter",
    "flow_m3s": "flow inflow discharge streamflow riverflow meanflow meandischarge flowrate q qobs caudal vazao debit "
    "abfluss durchfluss portata 入流量 進水量 入庫流量 流量",
    "level_m": "level waterlevel riverlevel stage riverstage gageheight gaugeheight nivel niveau wasserstand pegel "
    "水位 河川水位 水庫水位",
    "temp_c": "temp temperature airtemp airtemperature tavg tmean meantemp t2m 氣溫 溫度",
    "tmax_c": "tmax maxtemp tempmax maxtemperature 最高氣溫",
    "tmin_c": "tmin mintemp tempmin mintemperature 最低氣溫",
    "rh_pct": "rh humidity relativehumidity 相對濕度 相對溼度 濕度 溼度",
    "dewpoint_c": "dewpoint dewpointtemperature td 露點 露點溫度",
    "specific_humidity": "specifichumidity",
    "pressure_hpa": "pressure stnpres stationpressure airpressure 氣壓 測站氣壓",
    "wind_ms": "wind windspeed ws 風速",
    "wind_dir_deg": "winddir winddirection wd 風向",
    "soil_moisture": "soilmoisture",
    "vorticity_850": "vorticity850",
}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
_RAIN = re.compile(
    r"precipitation|precipitacion|precipitacao|precipitazion[ei]|precip|precp|rainfall|rain|niederschlag(?:shohe)?|"
    r"regen|neerslag|nedbør|nederbord|lluvia|chuva|pluie|pioggia|(?:curah)?hujan|降水量|降雨量|雨量|降水|降雨"
)
_SHORT_FOR_RAIN = {
    "prcp",
    "pcp",
    "ppt",
    "pr",
    "rr",
    "rf",
    "p",
    "pp01",
    "rr1",
    "rsk",
    "prectotcorr",
    "value",
    "amount",
    "",
}
_SAYS_NOTHING_MORE = re.compile(
    r"(hourly|daily|total|sum|amount|amt|depth|observed|obs|1h(r|our)?|\d+min|小時|時|日|s)*"
)
_PERIOD = re.compile(r"(?P<hour>hourly|(?<!\d)1h|/h|(?<!\d小)時)|(?P<day>daily|/d|(?<!\d)日)|(?P<minutes>\d+) ?min")
# Measures and remarks that stand beside rain, and that are no gauge in a table with one column a gauge.
_OTHER = re.compile(
    r"\b(flow|inflow|discharge|level|stage|battery|voltage|solar|radiation|sunshine|evap\w*|snow(fall|depth)?|gust|qc|flags?|"
    r"quality|status|source|notes?|remarks?|comments?|mean|average|avg|total|sum|max|min|index|no|row|unnamed|"
    r"attributes|cum(ul\w*)?|accum\w*|prob(ab\w*)?|rate|intensity|duration|hours|temp(erat\w*|[cf]|\d\w*)?|record|"
    r"weekday|raw)\b|"
    r"平均|合計|總計|備註|水位|流量|累積|累計|時數|序號"
)
RAIN_UNITS = {
    **dict.fromkeys(("mm", "millimetres", "millimeters", "毫米", "公釐", "mm/h", "mm/hr", "mm/d", "mm/day"), "mm"),
    **dict.fromkeys(("in", "inch", "inches", '"', "英吋", "in/h", "in/hr", "in/day"), "in"),
    **dict.fromkeys(("0.1 mm", "0.1mm", "1/10 mm", "tenths of mm", "tenths mm"), "0.1 mm"),
    **dict.fromkeys(("millimetre", "millimeter", "l/m2", "kg/m2", "kg m-2", "mm/10min", "mm/15min"), "mm"),
    "cm": "cm",
}
UNITS = {*RAIN_UNITS, "c", "f", "k", "degc", "degf", "pct", "%", "hpa", "mb", "kpa", "pa", "inhg", "ms", "m/s"}
UNITS |= {"kmh", "km/h", "kph", "mbar", "mph", "kt", "knots", "deg", "m", "ft"}
UNITS |= {"km2", "mi2", FLOW.unit, *FLOW.other_units, *LEVEL.other_units}
_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?:\s*([+-]\d{1,2}(?::?\d\d)?))?(?![a-z])")
_GLUED_UNIT = re.compile(rf"^({_RAIN.pattern}|prcp)(mm|cm|in|inch|inches)$")
DATE = re.compile(r"\s*\d+[-/.]\d+[-/.]\d")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
TIME_ROLES = ("time", "date", "year", "month", "day", "hour", "minute")


@dataclass(frozen=True)
class Heading:
    """`role` is a key of `_NAMES`; or `rain`; `rain_of`, as in "Pinglin rain"; `other`; or `unknown`."""

    text: str
    role: str
    rank: int = 0
    unit: str | None = None
    zone: str | None = None

    @property
    def period_s(self) -> int | None:
        """How long each amount took to fall, where the heading says, as "Hourly rain" and "mm/day" do."""
        said = self.text.lower() if self.role == "rain" else self.unit if self.unit in RAIN_UNITS else ""
        if not (found := _PERIOD.search(said or "")):
            return None
        return 3600 if found["hour"] else 86400 if found["day"] else 60 * int(found["minutes"])

    @property
    def gauge(self) -> str:
        """The heading as a station's id."""
        text = _BRACKETED.sub(lambda m: "" if m[1].strip().lower() in RAIN_UNITS else m[0], _plain(self.text))
        text = re.sub(r"[\s_](mm|in|inches)\s*$", "", text, flags=re.I)
        if self.role == "rain_of":
            text = re.sub(_RAIN.pattern, "", text, flags=re.I)
        return text.strip(" _-:")


@lru_cache(maxsize=4096)
def understand(text: str) -> Heading:
    text = text.strip()
    if not text or len(text) > 200:
        return Heading(text[:200], "other")
    lowered = _GLUED_UNIT.sub(r"\1 \2", _without_accents(_plain(text)).lower())
    lowered = re.sub(r"tenths([ _]of)?[ _]mm$", "(tenths mm)", lowered)
    lowered = re.sub(
        r"cubic f(ee|oo)t per second", "cfs", re.sub(r"cubic met(re|er)s per second|m3_s$", "m3s", lowered)
    )
    zone = None
    if found := _ZONE.search(lowered):
        zone, lowered = found[1] or "UTC", lowered.replace(found[0], " ")
    remarks = [inside.strip().removeprefix("in ").replace("°", "").strip() for inside in _BRACKETED.findall(lowered)]
    unit = next((remark for remark in remarks if remark in UNITS), None)
    words = re.findall(r"[^\W_]+(?:/(?:s|h|hr|d|day)\b)?|%", _BRACKETED.sub(" ", lowered))
    if words[-1:] in (["tot"], ["total"], ["sum"]) and RAIN_UNITS.keys() & words[-2:-1]:
        words.pop()
    if unit is None and words and _ends_in_a_unit(words):
        unit = words.pop()
        words = words[:-1] if words[-1:] == ["in"] else words
    name, unit = "".join(words), unit or next(filter(None, remarks), None)
    role, rank = _ROLES.get(re.sub("^local|local$|lst$", "", name)) or (_kind_of_measure(name, words, unit), 0)
    if zone and not name:
        role = "time"
    return Heading(text, role, rank, unit, zone)


def _ends_in_a_unit(words: list[str]) -> bool:
    """The C of `temp_c` is a unit, but that of `rain_c` is a gauge."""
    name = "".join(words[:-2] if words[-2:-1] == ["in"] else words[:-1])
    return words[-1] in RAIN_UNITS or (words[-1] in UNITS and name in _ROLES)


def _kind_of_measure(name: str, words: list[str], unit: str | None) -> str:
    if name in _SHORT_FOR_RAIN:
        return "rain" if name or unit in RAIN_UNITS else "other"
    # "Rainier" and "Braintree" are places.
    rainy = any(_RAIN.search(word) and (not word.isascii() or _RAIN.fullmatch(word)) for word in words)
    if _RAIN.search(name) and _SAYS_NOTHING_MORE.fullmatch(_RAIN.sub("", re.sub("mm$", "", name))):
        return "rain"
    if _OTHER.search(" ".join(words)) or (rainy and re.search(r"\d+(h|hr|hours?|d|days?|小時)", name)):
        return "other"
    return "rain_of" if rainy else "unknown"


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text)


def _without_accents(text: str) -> str:
    return "".join(char for char in unicodedata.normalize("NFD", text) if not unicodedata.combining(char))


def find_row(rows: Sequence[Sequence[str]]) -> int | None:
    """Which of a table's first rows is its heading: of those that could be, the one that names the most."""
    best, most = None, 0
    for at, row in enumerate(rows[:MAX_TITLE_ROWS]):
        named = [cell for cell in row[:MAX_COLUMNS] if cell.strip()]
        # TS opens the row of units that Campbell's loggers put under the heading.
        if best is not None and (named[:1] == ["TS"] or any(DATE.match(cell) for cell in named[:3])):
            break
        roles = {understand(cell).role for cell in named} - {"other"}
        timed = roles & {"time", "date"} or {"year", "month", "day"} <= roles or {"day", "rain"} <= roles
        placed = {"lat", "lon"} <= roles and roles & {"station", "name"}
        dated = any(DATE.match(cell) for cell in named)  # "Date:, 2024-07-24" is a title
        if len(named) > 1 and (timed or placed) and not dated and len(roles) > most:
            best, most = at, len(roles)
    return best if best is not None else _row_above_dates(rows[:MAX_TITLE_ROWS])


def _row_above_dates(rows: Sequence[Sequence[str]]) -> int | None:
    """A column of dates needs no name that is known here, or any at all, if it is the first or the rain is named."""
    for at, (above, row) in enumerate(pairwise(rows)):
        if above and DATE.match(above[0]):
            break
        if len(above) != len(row) or any(map(DATE.match, above)) or not any(cell.strip() for cell in above[1:]):
            continue
        if DATE.match(row[0]) or (any(map(DATE.match, row)) and any(understand(c).role == "rain" for c in above)):
            return at
    return None
