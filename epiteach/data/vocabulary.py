"""Words that say what a column holds, in the languages of the larger health agencies."""


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


DATE = _set(
    "date dates datum data fecha timestamp datetime dato meldedatum дата 日期 日付 날짜 일자"
)
DAY = _set("day days dia dias jour jours tag tage giorno dag")
TIME = _set("t time")  # in no known unit
ISO_WEEK = _set("iso isoweek kw woche meldewoche kalenderwoche semaine settimana vecka uke viikko")
CDC_WEEK = _set("cdc mmwr mmwrweek epi epiweek se")
WEEK = _set("week weeks wk yearweek weeknum semana") | (ISO_WEEK | CDC_WEEK) - _set(
    "iso cdc mmwr epi"
)
MONTH = _set("month months mes mois monat mese maand")
YEAR = _set("year years yr isoyear epiyear mmwryear ano anio annee jahr meldejahr anno jaar")
SEASON = _set("season saison temporada stagione")
OPENING = _set("start starting begin beginning commencing monday beginn inicio debut")
CLOSING = _set("end ending ended ende fin")
CALENDAR = DATE | DAY | TIME | WEEK | MONTH | YEAR

CASES = _set("cases case count counts casos cas casi falle faelle fallzahl onsets incidence")
NEW = _set("new daily weekly n no number of novos nuevos nuovi neue nouveaux")
OTHER_COUNTS = _set(
    "deaths death dead died recovered recoveries hospital hospitalised hospitalized admissions "
    "hospitalisations hospitalizations icu tests tested confirmed suspected probable infected "
    "positive active obitos muertes fallecidos deces deceduti todesfalle"
)
NOT_COUNTS = _set(
    "id code fips uid zip index row unnamed lat latitude long lon lng longitude pop population "
    "weekday version"
)
CUMULATIVE = _set(
    "cum cumul cumulative cumulated cumsum total totale totals acumulados acumulado cumules "
    "kumuliert gesamt"
)
# In the singular these could as well describe one person, as in "case" or "age at death".
COUNTS = (CASES | NEW | OTHER_COUNTS | CUMULATIVE) - _set("case cas no number of death hospital")
AGE = _set("age alter edad idade eta leeftijd alder wiek возраст 年龄 年齢 나이")
TOTAL = _set(
    "total totals subtotal sum totale totaal totales gesamt insgesamt summe suma average mean "
    "итого всего 合计 合計 합계"
)
EVERYONE = TOTAL | _set("all world overall national both")
