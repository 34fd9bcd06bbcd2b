"""Words that say what a column holds, in the languages of the larger health agencies.

They are written as `messages.words` returns them: in lower case, and without accents.
"""


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Words for times.
DATE = _set(
    "date dates datum data fecha timestamp datetime dato meldedatum дата 日期 日付 날짜 일자"
)
SURELY_DATE = DATE - {"data"}  # which is a date in Italian and Portuguese, but not in English
DAY = _set("day days dia dias jour jours tag tage giorno dag")
TIME = _set("t time")  # in no known unit
ISO_WEEK = _set("iso isoweek kw woche meldewoche kalenderwoche semaine settimana vecka uke viikko")
CDC_WEEK = _set("cdc mmwr mmwrweek epi epiweek se")
_CALENDAR_NAMES = _set("iso cdc mmwr epi")  # alone these do not mean a week, as in "iso_code"
WEEK = _set("week weeks wk yearweek weeknum semana") | ((ISO_WEEK | CDC_WEEK) - _CALENDAR_NAMES)
MONTH = _set("month months mes mois monat mese maand")
YEAR = _set("year years yr isoyear epiyear mmwryear ano anio annee jahr meldejahr anno jaar")
SEASON = _set("season saison temporada stagione")
# Whether a date is the first or the last day of its period, as in "week_start".
OPENING = _set("start starting begin beginning commencing monday beginn inicio debut")
CLOSING = _set("end ending ended ende fin")
CALENDAR = DATE | DAY | TIME | WEEK | MONTH | YEAR

# Words for counts.
CASES = _set("cases case count counts casos cas casi falle faelle fallzahl onsets incidence")
# These may stand beside a word for cases without changing its meaning.
NEW = _set("new daily weekly n no number of novos nuevos nuovi neue nouveaux")
OTHER_COUNTS = _set(
    "deaths death dead died recovered recoveries hospital hospitalised hospitalized admissions "
    "hospitalisations hospitalizations icu tests tested confirmed suspected probable infected "
    "positive active obitos muertes fallecidos deces deceduti todesfalle"
)
# Counts that a file gives beside its cases, and that are seldom what the user wants.
NOT_CASES = (OTHER_COUNTS - _set("confirmed suspected probable infected positive")) | _set(
    "tote verstorben verstorbene genesen genesene morts gueris mortes morti guariti recuperados "
    "defunciones overleden zgony 死亡 死亡者数 사망 사망자"
)
CUMULATIVE = _set(
    "cum cumul cumulative cumulated cumsum total totale totals acumulados acumulado cumules "
    "kumuliert gesamt"
)
# These could as well describe one person, as in "case number" or "age at death".
_ALSO_OF_ONE_PERSON = _set("case cas no number of death hospital")
COUNTS = (CASES | NEW | OTHER_COUNTS | CUMULATIVE) - _ALSO_OF_ONE_PERSON

# Words for columns that are neither times nor counts.
IDENTIFIERS = _set("id code fips uid zip row unnamed lat latitude lon lng longitude version")
# These also occur in the headings of counts, as in "long_covid" and "index_patients".
OFTEN_LABELS = _set("index long pop population weekday")
GROUPS = _set(
    "place location area region country state province county district municipality city town "
    "village canton ward school site sex gender group fips zip land bundesland kreis landkreis "
    "ort pays departement commune ville pais estado provincia municipio regione comune gemeente "
    "地域 地区 都道府県 지역 регион"
)
# A column with one of these tells apart several reports of the same total.
EDITIONS = _set(
    "edition version revision update bulletin release issue source ausgabe quelle fuente"
)
HOUR = _set("hour hours hora heure ora stunde uhr uhrzeit time")
AGE = _set("age alter edad idade eta leeftijd alder wiek возраст 年龄 年齢 나이")

# Labels of a row that sums up other rows.
TOTAL = _set(
    "total totals subtotal sum totale totaal totales gesamt insgesamt summe suma average mean "
    "итого всего 合计 合計 합계"
)
EVERYONE = TOTAL | _set("all world overall national both")

# What a number counts, by the word beside it in a cell such as "Woche 3" or "03週".
BESIDE_A_NUMBER = {
    "day": DAY | _set("d 日 日目 天 일 일차 день"),
    "week": WEEK | _set("w cw ew sem tydzien 週 週目 周 주 주차 неделя"),
    "month": MONTH | _set("月 월 месяц"),
}
