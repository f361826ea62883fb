"""The words in headings, in the languages that are read.

All are in lower case, without accents, and with nothing between the words of a name.
"""

import re

from hyeto.observations.variables import FLOW, LEVEL

# The names of each role. For a role that several columns claim, the earlier name wins.
NAMES = {
    "station": "stationid stationno stationcode stationnumber stnid stno siteid siteno sitecode gaugeid gageid "
    "gaugeno stationsid staid numposte "
    "站號 站碼 測站代碼 測站代號 測站編號 站号 station stn site gauge gage sensorid sensor locationid "
    "測站 雨量站 estacion estacao code id",
    # These name the station only in a table that has no other name for it, and holds several.
    "spare_station": "codestacao codigoestacao estacaocodigo codigoestacion codestacion codigo indicativo posto poste "
    "codestation codicestazione stazione idstazione stationsnummer stationsnr stationnr climateid stationref "
    "stationreference gaugenumber gaugecode sitenumber wmo wmoid idwmo usaf wban coopid fmisid deviceid loggerid "
    "stasiun 지점 지점번호 観測所番号 地点 区站号 站点 станция",
    "name": "stationname sitename gaugename name 站名 測站名稱 location nombre",
    "time": "datetime timestamp obstime observationtime observedat validtime endtime timeend time obsdatetime "
    "dateandtime datatime recordtime 日期時間 觀測時間 資料時間 時間 时间 "
    "fechahora datahora zeit uhrzeit heure hora messdatum aaaammjjhh epoch unixtime ts "
    "yyyymmddhh yyyymmddhhmm aaaammjjhhmn horamedicao fechayhora dateheure dateetheure dataora datumzeit datumuhrzeit "
    "datumtijd zeitstempel tijd tid klo saat godzina 年月日時 日時 時刻 일시 시각 время",
    # These give the time only in a table that has no other column for it.
    "spare_time": "valid validdate validat obendtime obtime obdate observed measuredat recordedat createdat dt dtg "
    "referencetimestamp referencetime readingtime sampletime sampledate eventtime tiptime localdatetime "
    "zeitpunkt systemtimestart timestamps",
    "date": "date obsdate observationdate yyyymmdd 日期 觀測日期 年月日 民國日期 aaaammjj fecha datum data "
    "yearmonthday representativtdygn datamedicao dato tarih tanggal ngay 日付 날짜 дата",
    "start": "start starttime startdate startdatetime timestart begin begintime begindate from datefrom fromdate von "
    "inicio debut 開始時間 起始時間",
    "end": "end enddate enddatetime to dateto todate until bis fim fin 結束時間",
    "year": "year yr yyyy 年 年份 民國年 西元年 ano agno annee anno jahr jaar tahun rok vuosi 년 год 年度",
    "month": "month mon mo mnth 月 月份 mes mois mese monat maand bulan miesiac kuukausi 월 месяц",
    "day": "day dy dd 日 dia jour giorno tag dag hari tgl dzien paiva 일 день",
    "day_of_year": "doy yday dayofyear yearday julianday jday julian",
    "hour": "hour hr hh hourending 時 小時 hhmm hourminute stunde uur 时 시",
    "minute": "minute 分 minuto",
    "zone": "tzcd",
    "step": "step",
    "unit": "unit units 單位",
    "variable": "variable parameter element datatype 測項",
    "period": "period accumulationperiod accumperiod periodofaccumulation perioddays periodhours "
    "periodh periodd accumulationdays "
    "accumulationhours accumdays accumhours daysaccumulated hoursaccumulated daysofaccumulation ndays nhours numdays "
    "numberofdays daycount hourcount days obdaycnt obhourcount dapr periodoverwhichrainfallwasmeasured "
    "measurementperiod observationperiod periodo periode 累積日數 累積天數",
    "tips": "tips tip tipcount numberoftips buckettips raintips raincount pulses pulsecount event events eventunits",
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

RAIN = re.compile(
    r"precipitation|precipitacion|precipitacao|precipitazion[ei]|precip|precp|rainfall|rain|niederschlag(?:shohe)?|"
    r"regen|neerslag|nedbør|nederbord|lluvia|chuva|pluie|pioggia|(?:curah)?hujan|降水量|降雨量|雨量|降水|降雨"
)
SAYS_NOTHING_MORE = re.compile(
    r"(hourly|daily|total|sum|amount|amt|depth|observed|obs|1h(r|our)?|\d+min|小時|時|日|s)*"
)
# A column with one of these words is the rain only where no column has the plainer words above.
MORE_RAIN = re.compile(
    r"precipitacio(?!n)|precipitatii|pluviometri[ae]|pluviosidade|prcp|opad(?:y|ow)?|srazky|zrazky|csapadek|"
    rf"sademaara|yagis|(?:luong)?mua|ulan|강수량|강우량|осадк(?:и|ов)|опади|βροχοπτωση|βροχη|{RAIN.pattern}"
)
SAYS_LITTLE_MORE = re.compile(
    rf"(?:totale?|tot|horari[oa]|horaire|orari[ao]|diari[oa]|quotidienne|journaliere|giornaliera|harian|hauteur|"
    r"quantite|cantidad|altura|menge|summe|hohe|mangd|mengde|som|suma|toplam|gunluk|tages|stunden|dag|uur|valor|value|"
    r"liquid|measured|corrected|incremental|increment|interval|des?|da|do|の|合計|總|总|量|逐|每|小时|时|일|시간|"
    rf"сумма|количество|{SAYS_NOTHING_MORE.pattern[1:-2]})*+"
)
# Their columns are rain unless the preamble, the unit or the values say otherwise: P is also pressure.
SHORT_FOR_RAIN = {"prcp", "pcp", "ppt", "pr", "rr", "rf", "p", "pp01", "rr1", "rsk", "prectotcorr", "value", "amount"}
MORE_SHORT_FOR_RAIN = {"prec", "prectot", "rrr", "hpcp", "qpcp", "apcp", "pcpn", "p01i", "p01m"}
RUNNING_TOTAL = re.compile(r"(?<![a-z])(?:ac)?cum|cum(?:ul\w*)?$|累積|累計|累计|累积|積算|누적")

# Measures and remarks that stand beside rain, and that are no gauge in a table with one column a gauge.
OTHER = re.compile(
    r"\b(flow|inflow|discharge|level|stage|battery|voltage|solar|radiation|sunshine|evap\w*|snow(fall|depth)?|gust|qc|flags?|"
    r"quality|status|source|notes?|remarks?|comments?|mean|average|avg|total|sum|max|min|index|no|row|unnamed|"
    r"attributes|cum(ul\w*)?|accum\w*|prob(ab\w*)?|rate|intensity|duration|hours|temp(erat\w*|[cf]|\d\w*)?|record|"
    r"weekday|raw)\b|"
    r"平均|合計|總計|備註|水位|流量|累積|累計|時數|序號"
)
# A table with one of these holds one station's weather, so its other columns are not gauges.
WEATHER = re.compile(
    r"\b(pressao|presion|pression|pressione|luftdruck|luchtdruk|lufttryck|barometer|umidade|humedad|humidite|umidita|"
    r"(luft)?feuchte|luftfeuchtigkeit|kelembapan|lufttemperatur|temperatura|temperatur|temperatuur|lampotila|suhu|"
    r"radiacao|radiacion|rayonnement|globalstrahlung|windgeschwindigkeit|windrichtung|velocidade|velocidad|vitesse|"
    r"температура|давление|влажность)\b|気温|気圧|湿度|风速|气温|气压|기온|습도|풍속|기압"
)

RAIN_UNITS = {
    **dict.fromkeys(("mm", "millimetres", "millimeters", "毫米", "公釐", "mm/h", "mm/hr", "mm/d", "mm/day"), "mm"),
    **dict.fromkeys(("in", "inch", "inches", '"', "英吋", "in/h", "in/hr", "in/day"), "in"),
    **dict.fromkeys(("0.1 mm", "0.1mm", "1/10 mm", "tenths of mm", "tenths mm", "0,1 mm", "0,1mm", "1/10mm"), "0.1 mm"),
    **dict.fromkeys(("tenths of a mm", "tenths of millimeters", "tenths of millimetres", "mm/10", "0.1毫米"), "0.1 mm"),
    **dict.fromkeys(("0.01 in", "0.01in", "0.01 inch", "1/100 in", "1/100 inch", "hundredths in"), "0.01 in"),
    **dict.fromkeys(("millimetre", "millimeter", "l/m2", "kg/m2", "kg m-2", "mm/10min", "mm/15min"), "mm"),
    **dict.fromkeys(("mm/hour", "mm/dia", "mm/jour", "mm/tag", "公厘", "мм"), "mm"),
    "cm": "cm",
}
# Apart from the rest, since the M of `Gauge M` or of the cell `12 M` is no unit.
METRES = ("m", "metres", "meters", "m/day", "m/d")
UNITS = {*RAIN_UNITS, "c", "f", "k", "degc", "degf", "pct", "%", "hpa", "mb", "kpa", "pa", "inhg", "ms", "m/s"}
UNITS |= {"kmh", "km/h", "kph", "mbar", "mph", "kt", "knots", "deg", "m", "ft"}
UNITS |= {"km2", "mi2", FLOW.unit, *FLOW.other_units, *LEVEL.other_units}

_MONTHS = (
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari pebruari maret april mei juni juli agustus september oktober nopember desember",
    "一月 二月 三月 四月 五月 六月 七月 八月 九月 十月 十一月 十二月",
)
MONTHS = {name[:size]: at for names in _MONTHS for at, name in enumerate(names.split(), 1) for size in (3, 4, 10)}
MONTHS |= {"mrt": 3, "mrz": 3, "agt": 8, "ags": 8}
del MONTHS["jui"]  # June or July
