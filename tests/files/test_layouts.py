"""A few invented rows in the layout of each agency and logger, with the traps that it holds."""

import numpy as np
import pytest

from hyeto.files import layouts
from hyeto.files.formats.unpacking import Member
from hyeto.files.intake import Reading
from hyeto.observations.batch import spell
from hyeto.observations.options import ReadOptions


def hours(*values, first="2023-06-14T01"):
    return {f"{np.datetime64(first) + at}:00:00Z": value for at, value in enumerate(values)}


def days(*values, first="2023-06-14"):
    return {str(np.datetime64(first) + at): value for at, value in enumerate(values)}


def across(template, numbers, separator=","):
    return separator.join(template.format(number) for number in numbers)


LCD = """STATION,DATE,REPORT_TYPE,SOURCE,DailyPrecipitation,HourlyPrecipitation,REPORT_TYPE
7,2023-06-13T18:53:00,FM-15,7,,0.10s,FM-15
7,2023-06-13T19:20:00,FM-16,7,,0.30,FM-16
7,2023-06-13T19:53:00,FM-15,7,,0.50,FM-15
7,2023-06-13T20:53:00,FM-15,7,,Ts,FM-15
7,2023-06-13T23:59:00,SOD  ,7,0.60,,SOD
"""
# The file, the flags, and the rain in mm.
SAMPLES = {
    "KNMI hourly": (
        "# STN    LON(east)   LAT(north)     ALT(m)  NAME\n# 260:   5.180   52.100   1.90  DE POLDER\n"
        "# RH       = Uursom van de neerslag (in 0.1 mm) (-1 voor <0.05 mm)\n# STN,YYYYMMDD,    H,   RH,    P\n#\n"
        "  260,20230614,    1,   -1,10120\n  260,20230614,    2,  127,10110\n  260,20230614,    3,     ,10100\n",
        {},
        hours(0, 12.7, None),
    ),
    "KNMI daily": ("STN,YYYYMMDD,TG,RH,RHX\n260,20230614,150,-1,-1\n260,20230615,160,41,20\n", {}, days(0, 4.1)),
    "ECA&D": (
        "FILE FORMAT (MISSING VALUE CODE IS -9999):\n\n01-06 STAID: Station identifier\n15-22 DATE : Date YYYYMMDD\n"
        "STAID, SOUID,    DATE,   RR, Q_RR\n  1,  2,20230614,   41,    0\n  1,  2,20230615,-9999,    9\n",
        {},
        days(4.1, None),
    ),
    "DWD daily": (
        "STATIONS_ID;MESS_DATUM;QN_6;  RS; RSF;SH_TAG;eor\n  6;20230614;  9;  4.1;  6;-999;eor\n"
        "  6;20230615;  9;-999;  0;-999;eor\n",
        {},
        days(4.1, None),
    ),
    "Météo-France": (
        "NUM_POSTE;AAAAMMJJHH;RR1;QRR1\n1;2023061401;0.2;1\n1;2023061402;;\n",
        {"timezone": "UTC"},
        hours(0.2, None),
    ),
    "Met Office MIDAS": (
        "Conventions,G,BADC-CSV,1\ncoordinate_variable,ob_date,t\nlast_revised_date,G,2024-07-01\n"
        + "comments,prcp_amt,One of many lines, with a comma\n" * 150
        + "data\nob_date,id,id_type,version_num,ob_end_ctime,ob_day_cnt,src_id,prcp_amt\n"
        "2023-06-14 00:00:00,5,RAIN,1,900,1,9,4.1\n2023-06-14 00:00:00,5,RAIN,0,900,1,9,41\n"
        "2023-06-15 00:00:00,5,RAIN,1,900,1,9,0\n2023-06-16 00:00:00,5,RAIN,1,900,2,9,30.5\nend data\n",
        {},
        days(4.1, None, None),
    ),
    "AEMET": (
        'fecha,indicativo,nombre,tmed,prec\n2023-06-14,3195,LLANO,"20,1",Ip\n2023-06-15,3195,LLANO,"20,1",Acum\n'
        '2023-06-16,3195,LLANO,"20,1","30,5"\n2023-06-17,3195,LLANO,"20,1","4,1"\n',
        {},
        days(0, None, None, 4.1),
    ),
    "SMHI": (
        "Stationsnamn;Stationsnummer\nMyren;1\n\nTidsperiod (fr.o.m);Höjd (meter över havet)\n2020-01-01 00:00:00;5\n\n"
        "Från Datum Tid (UTC);Till Datum Tid (UTC);Representativt dygn;Nederbördsmängd;Kvalitet;;Tidsutsnitt:\n"
        "2023-06-14 06:00:01;2023-06-15 06:00:00;2023-06-14;4.1;G;;Ett urval\n"
        "2023-06-15 06:00:01;2023-06-16 06:00:00;2023-06-15;0.0;G\n",
        {},
        days(4.1, 0),
    ),
    "NOAA hourly precipitation": (
        "STATION,DATE,HPCP,Measurement Flag,Quality Flag\nCOOP:1,20230613 19:00,50, , \n"
        "COOP:1,20230613 21:00,99999,a, \n"
        "COOP:1,20230613 23:00,120,A, \nCOOP:1,20230614 01:00,10, , \n",
        {"timezone": "America/Chicago", "units": "0.01in", "absent": "dry"},
        {time: mm for time, mm in hours(12.7, 0, None, "absent", None, 0, 2.54).items() if mm != "absent"},
    ),
    "NOAA hourly precipitation, version 2": (
        f"STATION,DATE,{across('HR{0:02d}Val,HR{0:02d}MF,HR{0:02d}QF', range(24))},DlySum\n"
        f"USC1,2023-06-14,50,,,-9999,a,,120,A,A{',0,Z,' * 21},170\n",
        {"timezone": "UTC"},
        hours(12.7, None, None, *[0] * 21),
    ),
    "NOAA Local Climatological Data": (LCD, {"timezone": "America/Chicago", "units": "in"}, hours(2.54, 12.7, 0)),
    "NOAA Local Climatological Data, daily": (LCD, {"step": "daily", "units": "in"}, {"2023-06-13": 15.24}),
    "NOAA Integrated Surface Database": (
        'STATION,DATE,REPORT_TYPE,AA1\n7,2023-06-14T00:51:00,FM-15,"01,0041,9,5"\n'
        '7,2023-06-14T01:10:00,FM-16,"01,0020,3,1"\n'
        '7,2023-06-14T01:51:00,FM-15,"01,0000,2,5"\n7,2023-06-14T02:00:00,FM-12,"06,0100,9,1"\n'
        '7,2023-06-14T02:51:00,FM-15,"01,9999,9,9"\n',
        {},
        hours(4.1, 0, None),
    ),
    "NOAA Global Summary of the Day": (
        "STATION,DATE,TEMP,PRCP,PRCP_ATTRIBUTES,FRSHTT\n7,2023-06-14,61.0, 0.50,G,010000\n7,2023-06-15,61.0,99.99, ,0\n"
        "7,2023-06-16,61.0, 0.00,I,0\n",
        {},
        days(12.7, None, None),
    ),
    "NOAA Climate Data Online": (
        "STATION,STATION_NAME,DATE,PRCP,TMIN\nGHCND:X,FLAT,20230614,41,40\nGHCND:X,FLAT,20230615,-9999,40\n",
        {"units": "0.1mm"},
        days(4.1, None),
    ),
    "Iowa Environmental Mesonet ASOS": (
        "#DEBUG: Format Typ    -> comma\n#DEBUG: Time Period   -> 2023-06-14 00:00:00+00:00\nstation,valid,tmpf,p01i\n"
        "AMW,2023-06-14 00:53,60.1,0.10\nAMW,2023-06-14 00:55,M,M\nAMW,2023-06-14 01:15,60.1,0.30\n"
        "AMW,2023-06-14 01:53,60.1,0.50\nAMW,2023-06-14 01:55,M,0.01\nAMW,2023-06-14 02:53,60.1,0.0001\n",
        {"timezone": "UTC"},
        hours(2.54, 12.7, 0),
    ),
    "USGS water data": (
        "# Retrieved: 2023-11-06 10:00:00 EST\n#\nagency_cd\tsite_no\tdatetime\ttz_cd\t7_00045\t7_00045_cd\n"
        "5s\t15s\t20d\t6s\t14n\t10s\nUSGS\t01\t2023-11-05 01:00\tCDT\t0.50\tP\n"
        "USGS\t01\t2023-11-05 01:00\tCST\tEqp\tP\n"
        "USGS\t01\t2023-11-05 02:00\tCST\t0.00\tP\n",
        {},
        hours(12.7, None, 0, first="2023-11-05T06"),
    ),
    "CoCoRaHS": (
        "ObservationDate,ObservationTime,StationNumber,TotalPrecipAmt\n2023-06-14, 07:00 AM, ZZ-1, 0.50\n"
        "2023-06-15, 06:10 AM, ZZ-1, T\n",
        {"units": "in"},
        days(12.7, 0),
    ),
    "Environment and Climate Change Canada": (
        "Station Name,Date/Time,Total Rain (mm),Total Rain Flag,Total Precip (mm),Total Precip Flag\n"
        "BAY,2023-06-14,1.0,,4.1,\nBAY,2023-06-15,0.0,C,0.0,C\nBAY,2023-06-16,30.5,A,30.5,A\n",
        {},
        days(4.1, None, None),
    ),
    "NASA POWER": (
        "-BEGIN HEADER-\nPRECTOTCORR     Precipitation Corrected (mm/hour)\n-END HEADER-\nYEAR,MO,DY,HR,PRECTOTCORR\n"
        "2023,6,14,0,0.31\n2023,6,14,1,-999\n",
        {"timezone": "UTC"},
        hours(0.31, None),
    ),
    "Daymet": ("year,yday,prcp (mm/day)\n2023.0,165.0,4.1\n2023.0,166.0,0\n", {}, days(4.1, 0)),
    "Bureau of Meteorology": (
        "Bureau of Meteorology station number,Year,Month,Day,Rainfall amount (millimetres),"
        "Period over which rainfall was measured (days)\n1,2023,06,14,,\n1,2023,06,15,,\n1,2023,06,16,30.5,2\n",
        {"absent": "dry"},
        days(0, None, None),
    ),
    "ANA Hidroweb": (
        "NivelConsistencia: 1 = Bruto, 2 = Consistido\n\nEstacaoCodigo;NivelConsistencia;Data;Total;"
        f"{across('Chuva{:02d}', range(1, 32), ';')};{across('Chuva{:02d}Status', range(1, 32), ';')};\n"
        f"9;2;01/06/2023;34,6;4,1;30,5{';0' * 28};;1;4{';1' * 28};0;\n9;1;01/06/2023;41;41{';0' * 29};{';1' * 30};0;\n",
        {},
        days(4.1, 0, *[0] * 28, first="2023-06-01") | {"2023-06-02": None},
    ),
    "INMET": (
        "DATA DE FUNDACAO:;07/05/00\nDATA (YYYY-MM-DD);HORA (UTC);PRECIPITAÇÃO TOTAL, HORÁRIO (mm);PRESSÃO (mB);\n"
        "2023-06-14;01:00;,2;887,1;\n2023-06-14;02:00;-9999;887;\n",
        {},
        hours(0.2, None),
    ),
    "CEMADEN": (
        "codEstacao;nomeEstacao;datahora;valorMedida\n"
        "1A;Posto;2023-06-14 01:00:00.0;0,2\n1A;Posto;2023-06-14 02:00:00.0;0\n",
        {},
        hours(0.2, 0),
    ),
    "Japan Meteorological Agency": (
        "ダウンロードした時刻：2023/07/01 10:00:00\n\n,架空,架空,架空\n"
        "年月日時,降水量(mm),降水量(mm),降水量(mm)\n,,,\n,,品質情報,均質番号\n"
        "2023/6/14 10:00:00,--,8,1\n2023/6/14 11:00:00,4.5,8,1\n2023/6/14 12:00:00,0,1,1\n",
        {},
        hours(0, 4.5, None),
    ),
    "Taiwan CWA data bank": (
        "* PP01 降水量(mm)\n* -9996:資料累計於後\n# stno yyyymmddhh   PS01   PP01\nC0A520 2023061409 1001.1  -9998\n"
        "C0A520 2023061410 1001.1  -9996\nC0A520 2023061411 1001.1   30.5\nC0A520 2023061412 1001.1    4.5\n",
        {},
        hours(0, None, None, 4.5),
    ),
    "Taiwan Ministry of Environment": (
        f"測站,日期,測項,{across('{:02d}', range(24))}\n山城,2023/06/14 00:00:00,AMB_TEMP{',25' * 24}\n"
        f"山城,2023/06/14 00:00:00,RAINFALL,4.2,18#{',NR' * 22}\n",
        {},
        hours(4.2, None, *[0] * 22, first="2023-06-13T17"),
    ),
    "BMKG": (
        "Tanggal,RR,ss\n14-06-2023,8888,5\n15-06-2023,4.1,0\n,,\nKeterangan:,,\n8888: terlalu kecil,,\n",
        {},
        days(0, 4.1),
    ),
    "Campbell Scientific TOA5": (
        "TIMESTAMP,RECORD,Rain_mm_Tot\n2023-06-15 00:00:00,1,4.1\n2023-06-16 00:00:00,2,0\n",
        {},
        days(4.1, 0),
    ),
    "HOBOware": (
        '"#","Date Time, GMT+00:00","Event (LGR S/N: 1)"\n1,06/14/23 01:00:00 AM,3\n2,06/14/23 02:00:00 AM,0\n',
        {"tip_mm": 0.2},
        hours(0.6, 0),
    ),
    "Davis WeatherLink": (
        "\t\tTemp\tHi\t\t\tRain\nDate\tTime\tOut\tTemp\tBar  \tRain\tRate\n6/14/23\t12:00p\t70.1\t71\t29.9\t0.50\t1.2\n"
        "6/14/23\t1:00p\t---\t---\t------\t0.00\t0.0\n",
        {"timezone": "UTC", "units": "in"},
        hours(12.7, 0, first="2023-06-14T12"),
    ),
    "Weather Underground": (
        "Date,Time,Temperature,Precip. Rate.,Precip. Accum.\n2023-06-13,10:00 PM,70 °F,0.10 in,0.10 in\n"
        "2023-06-13,11:00 PM,70 °F,0.10 in,0.20 in\n2023-06-14,12:00 AM,70 °F,0.10 in,0.10 in\n",
        {"timezone": "UTC"},
        hours(None, 2.54, 2.54, first="2023-06-13T22"),
    ),
    "Ecowitt or Ambient Weather": (
        "Time,Daily Rain(mm),Yearly Rain(mm)\n2023-06-14 23:00,1,301\n2023-06-15 23:00,4.1,305.1\n",
        {"step": "daily"},
        days(None, 4.1),
    ),
}


def test_every_layout_has_a_sample():
    assert set(SAMPLES) == {layout.name for layout in layouts.LAYOUTS}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_layout_is_recognised_and_read_by_its_conventions(tmp_path, name):
    content, options, expected = SAMPLES[name]
    (path := tmp_path / "A.csv").write_text(content)
    reading = Reading(ReadOptions(**options), "test", 2**20)
    rain = {
        str(time): None if np.isnan(mm) else mm
        for batch in reading.of([Member(path, "A.csv", "A")])
        for time, mm in zip(spell(batch.step, batch.time_s), batch.values["precip_mm"].tolist(), strict=True)
    }
    assert name in reading.understood.layouts
    assert rain == pytest.approx(expected)
