"""The layouts of agencies and loggers: how each is recognised, and what its files leave unsaid.

To add one, add an entry to `LAYOUTS` and a sample to tests/files/test_layouts.py. The first that fits a table is used.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from hyeto.files.structure import headings
from hyeto.files.structure.headings import Heading
from hyeto.observations.options import ReadOptions, Values
from rmrnn.steps import StepName

# `carried`: the step's rain is in a later total. `total`: the value is such a total, of several steps.
# `suspect`: it failed the agency's checks. `resumes`: the last step of a span of missing ones.
Meaning = Literal["missing", "trace", "dry", "blank", "carried", "total", "suspect", "resumes"]
Marks = Mapping[str, Meaning]


@dataclass(frozen=True)
class Layout:
    """Every pattern is a regular expression for a whole heading, in lower case and without accents, or a whole cell."""

    name: str
    signature: tuple[str, ...] = ()  # each of these matches some heading
    columns: Mapping[str, str] = field(default_factory=dict)  # what Hyeto would call a column; "" leaves it out
    only_these: bool = False  # the other headings mislead, and are left out
    unit_varies: bool = False  # it depends on how the download was set, and no heading shows it
    step: StepName | None = None
    zone: str | None = None
    standard_time: bool = False  # its clock ignores summer time
    stamped: Literal["start", "end"] | None = None
    values: Values | None = None
    rows: Mapping[str, str] = field(default_factory=dict)  # only rows with such a cell under this heading are read
    ranked_by: str | None = None  # of rows for one time, the one with the highest cell under this heading counts
    cell: str | None = None  # how a cell holds its `amount`, and perhaps the `hours` that this covers
    marks: Marks = field(default_factory=dict)  # what stands in the rain's own cell
    flags: Mapping[str, Marks] = field(default_factory=dict)  # and what in the next column with this heading
    specials: bool = False  # reports between the hourly ones hold the rain of the hour so far
    hourly_when_dry: bool = False  # it reports sooner in rain, and each row holds the rain since the row before
    wet_steps_only: bool = False  # it lists no dry step but the first of each month

    def heading(self, text: str) -> Heading:
        """The heading as this layout means it. Its own unit and zone stand unless the layout gives others."""
        written, name = headings.understand(text), _name(text)
        for rank, (pattern, meant) in enumerate(self.columns.items()):
            if re.fullmatch(pattern, name):
                known = headings.understand(meant)
                unit = known.unit or written.unit
                return replace(written, role=known.role, rank=rank - len(self.columns), unit=unit, short=False)
        return replace(written, role="other") if self.only_these else written

    def column(self, pattern: str, texts: Sequence[str], after: int = -1) -> int | None:
        """The first column after the given one whose heading matches."""
        return next((at for at in range(after + 1, len(texts)) if re.fullmatch(pattern, _name(texts[at]))), None)


GENERAL = Layout("")
PI_XML = Layout("Delft-FEWS PI-XML", stamped="end", flags={"flag": {"[6-8]": "suspect", "9": "missing"}})

_KNMI = {"stn": "station", "yyyymmdd": "date", "hh?": "hour", "r[hd]": "rain (0.1 mm)"}
_LCD = ("station", "date", "report_type")
_PLACE = {"station": "station", "name": "name", "latitude": "lat", "longitude": "lon", "elevation": "elevation"}

LAYOUTS = (
    Layout("KNMI hourly", ("stn", "yyyymmdd", "hh?", "rh"), _KNMI, only_these=True, zone="UTC", marks={"-1": "trace"}),
    Layout("KNMI daily", ("stn", "yyyymmdd", "r[hd]"), _KNMI, only_these=True, marks={"-1": "trace"}),
    Layout("ECA&D", ("souid", "rr", "q_rr"), {"rr": "rain (0.1 mm)"}, flags={"q_rr": {"9": "missing"}}),
    Layout("DWD daily", ("stations_id", "mess_datum", "rsk?"), {"rsk?": "rain (mm)"}),
    Layout("Météo-France", ("num_poste", "aaaammjj(hh(mn)?)?", "rr1?"), {"rr1?": "rain (mm)"}),
    Layout(
        "Met Office MIDAS",
        ("prcp_amt", "ob_end_time|ob_date"),
        {"prcp_amt": "rain (mm)", "ob_end_time": "time", "ob_date": "date", "prcp_dur": "", "ob_end_ctime": ""},
        zone="UTC",
        rows={"version_num": "1"},
    ),
    Layout(
        "AEMET",
        ("fecha", "indicativo", "prec"),
        {"fecha": "date", "indicativo": "station", "nombre": "name", "prec": "rain (mm)"},
        only_these=True,
        marks={"Ip": "trace", "Acum": "carried"},
    ),
    Layout(
        "SMHI",
        ("nederbordsmangd", "kvalitet"),
        {"representativt dygn|datum": "date", r"tid \(utc\)": "time", "nederbordsmangd": "rain (mm)"},
        only_these=True,
    ),
    Layout(
        "NOAA hourly precipitation",
        ("station", "date", "[hq]pcp"),
        {"[hq]pcp": "rain"},
        unit_varies=True,
        standard_time=True,
        marks={r"999\.99|25399\.\d+": "missing"},
        flags={
            "measurement flag": {r"[\[{a,]": "missing", r"[\]}]": "resumes", "A": "total", "T": "trace"},
            "quality flag": {"[QqR]": "suspect"},
        },
        wet_steps_only=True,
    ),
    Layout(
        "NOAA hourly precipitation, version 2",
        ("value", "mf", "qf"),
        {"value": "rain (0.01 in)"},
        standard_time=True,
        flags={"mf": {"A": "total", "T": "trace"}, "qf": {"A": "total", "[XNYKGOZQqR]": "suspect"}},
    ),
    Layout(
        "NOAA Local Climatological Data",
        (*_LCD, "hourlyprecipitation"),
        {"hourlyprecipitation": "rain"},
        unit_varies=True,
        step="hourly",
        standard_time=True,
        rows={"report_type": "(?!SOD|SOM|FM-16).*"},
        cell=r"(?P<amount>[\d.]+|T)s",
        specials=True,
    ),
    Layout(
        "NOAA Local Climatological Data, daily",
        (*_LCD, "dailyprecipitation"),
        {"dailyprecipitation": "rain"},
        unit_varies=True,
        step="daily",
        rows={"report_type": "SOD"},
        cell=r"(?P<amount>[\d.]+|T)s",
    ),
    Layout(
        "NOAA Integrated Surface Database",
        (*_LCD, "aa1"),
        {**_PLACE, "date": "time", "aa1": "rain (0.1 mm)"},
        only_these=True,
        step="hourly",
        zone="UTC",
        rows={"report_type": "(?!SOD|SOM|FM-16).*"},
        cell=r"(?P<hours>\d\d),(?P<amount>\d{4}),.,.",
        marks={r".*,[2367]|.*,[134578],.": "missing", r"01,0000,2,.": "trace"},
        specials=True,
    ),
    Layout(
        "NOAA Global Summary of the Day",
        ("station", "prcp", "frshtt"),
        {**_PLACE, "date": "date", "prcp": "rain (in)", "temp": "temp (f)", "max": "tmax (f)", "min": "tmin (f)"},
        only_these=True,
        # All but D, F and G are the rain of a part of the day, or a zero that stands for no report.
        flags={"prcp_attributes": {"[ABCEHI]": "missing"}},
    ),
    Layout("NOAA Climate Data Online", ("station", "station_name|name", "date", "prcp"), unit_varies=True),
    Layout(
        "Iowa Environmental Mesonet ASOS",
        ("station", r"valid(\(utc\))?", "p01[im]"),
        {r"valid(\(utc\))?": "time", "p01i": "rain (in)", "p01m": "rain (mm)", "tmpf": "temp (f)", "relh": "rh"},
        step="hourly",
        marks={r"0\.0001": "trace"},
        specials=True,
    ),
    Layout(
        "USGS water data",
        ("agency_cd", "site_no"),
        {
            r"\w+_00045(_0000[06])?": "rain (in)",
            r"\w+_00060(_0000[03])?": "flow (cfs)",
            r"\w+_00065(_0000[03])?": "level (ft)",
        },
        marks={"Dis|Mnt|Tst|Fld|Pr": "missing"},
    ),
    Layout("CoCoRaHS", ("observationdate", "stationnumber", "totalprecipamt"), step="daily"),
    Layout(
        "Environment and Climate Change Canada",
        ("date/time.*", r"(total precip|precip\. amount) \(mm\)"),
        {r"(total precip|precip\. amount) \(mm\)": "rain"},
        flags={".* flag": {"[AF]": "total", "[CLM]": "missing", "T": "trace"}},
    ),
    Layout("NASA POWER", ("year", "prectot(corr)?"), {"ts": ""}, stamped="start"),
    Layout("Daymet", ("year", "yday", r"prcp \(mm/day\)")),
    Layout("Bureau of Meteorology", ("bureau of meteorology station number", r"rainfall amount \(millimetres\)")),
    Layout(
        "ANA Hidroweb",
        ("estacaocodigo", "nivelconsistencia", "chuva"),
        {"estacaocodigo": "station", "chuva": "rain (mm)"},
        ranked_by="nivelconsistencia",
        flags={"status": {"3": "suspect", "4": "total"}},
    ),
    Layout("INMET", ("data.*", "hora.*", r"precipitacao total, horario ?\(mm\)"), zone="UTC"),
    Layout(
        "CEMADEN",
        ("cod_?estacao", "data_?hora", "(valor)?medida"),
        {"cod_?estacao": "station", "nome_?estacao": "name", "(valor)?medida": "rain (mm)"},
        zone="UTC",
        hourly_when_dry=True,
    ),
    Layout(
        "Japan Meteorological Agency",
        ("年月日時?", r"降水量(の合計)?\(mm\)"),
        marks={"--": "dry", r".*[\]#]|×": "missing"},
        cell=r"(?P<amount>[\d.]+) ?\)",
        zone="Asia/Tokyo",
        flags={".* 品質情報": {"[0-4]": "missing"}},
    ),
    Layout(
        "Taiwan CWA data bank",
        ("stno", "yyyymmdd(hh)?", "pp01"),
        {"pp01": "rain (mm)"},
        zone="Asia/Taipei",
        marks={r"-9\.[157]": "missing"},
    ),
    Layout(
        "Taiwan Ministry of Environment",
        ("測站", "測項", "value"),
        {"value": "rain (mm)"},
        zone="Asia/Taipei",
        marks={"NR": "dry", r".*[#*xA]": "missing"},
    ),
    Layout("BMKG", ("tanggal", "rr"), {"rr": "rain (mm)"}, marks={r"8888(\.0)?": "trace"}),
    Layout("Campbell Scientific TOA5", ("timestamp", "record"), stamped="end"),
    Layout("HOBOware", ("date time, gmt.*",), {r"events?(, units)? \(.*": "tips"}),
    Layout(
        "Davis WeatherLink",
        ("date", "time", "bar", "rain", "rate"),
        {"date": "date", "time": "time", "rain": "rain"},
        only_these=True,
    ),
    Layout(
        "Weather Underground",
        (r"precip[._ ]+accum\.?( ?\(.*\)|_in|_mm)?|dailyrain(in|mm)",),
        {
            "date": "date",
            "time": "time",
            r"precip[._ ]+accum\.?( ?\(.*\)|_in|_mm)?": "rain",
            "dailyrainin": "rain (in)",
            "dailyrainmm": "rain (mm)",
        },
        only_these=True,
        values="counter",
    ),
    Layout(
        "Ecowitt or Ambient Weather", ("daily rain.*", "yearly rain.*"), {"yearly rain.*": "rain"}, values="counter"
    ),
)


def recognise(texts: Sequence[str], options: ReadOptions) -> Layout:
    """The layout that has these headings. Where a file holds two, the flags choose."""
    if "precip_mm" in texts:
        return GENERAL
    names = "\n".join(map(_name, texts))
    fitting = [each for each in LAYOUTS if all(re.search(f"^(?:{sign})$", names, re.M) for sign in each.signature)]
    if options.rain_column:
        fitting.sort(key=lambda each: each.heading(options.rain_column or "").rank >= 0)
    return next((each for each in fitting if None in (each.step, options.step) or each.step == options.step), GENERAL)


def _name(text: str) -> str:
    return headings.folded(text[:200]).strip("# \t")
