"""Read a column of numbers, whichever marks it uses for decimals and thousands."""

import re

import numpy as np
import pandas as pd

from epiteach.data.messages import clean, warn

_MISSING = re.compile(
    r"(?i)|[-–—.…?*x:/]+|n\.?/?[adr]\.?|nan|<na>|#n/a|#nv|null|none|missing|unknown|k\.a\.|s/d"
    r"|no (data|report)|not (available|reported)"
)
_WITHHELD = re.compile(r"(?i)[<≤]=? ?\d+|#[\w/]+[!?]|#+|suppressed|\[[a-z]\]")
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"([-+−–]?)({digits})([eE][-+]?\d\d?)? ?[*†‡]*")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def number(text: str, decimal: str = ".") -> float:
    """The value of a cleaned cell, or NaN if it is not a number with this decimal mark."""
    if text.isdecimal() and len(text) < 30:
        return float(text)
    match = _NUMBER[decimal].fullmatch(text) if len(text) < 40 else None
    if not match:
        return np.nan
    digits = re.sub(rf"[^\d{decimal}]", "", match[2]).replace(",", ".")
    if digits.count(".") > 1:
        return np.nan
    return float(("" if match[1] in "+" else "-") + digits + (match[3] or ""))


def is_number(text: str) -> bool:
    """Whether a cleaned cell is a number with either decimal mark."""
    return not (np.isnan(number(text, ".")) and np.isnan(number(text, ",")))


def is_missing(text: str) -> bool:
    """Whether a cleaned cell stands for a count that is not given."""
    return bool(_MISSING.fullmatch(text) or _WITHHELD.fullmatch(text))


def distinct(column: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """A column's different cells, cleaned, and which of them each row holds."""
    codes, texts = pd.factorize(column)
    return codes, [clean(text) for text in texts]


def decimal_mark(column: np.ndarray, name: str, separator: str) -> str:
    """Decide from a whole column whether its decimal mark is a point or a comma."""
    if "".join(column).isdecimal():  # the usual case, which needs no look at each cell
        return "."
    codes, texts = distinct(column)
    marked = [text for text in texts if ("." in text or "," in text) and is_number(text)]
    point = next((text for text in marked if np.isnan(number(text, ","))), None)
    comma = next((text for text in marked if np.isnan(number(text, "."))), None)
    if point and comma:
        raise ValueError(
            f"Column {name!r} writes numbers in two ways, as in {point!r} and {comma!r}. "
            "Use one decimal mark throughout."
        )
    if point or comma or not marked:
        return "," if comma else "."
    mark = "," if "," in marked[0] else "."
    as_thousands = "." if mark == "," else ","
    if _marks_thousands(codes, texts, mark, separator):
        return as_thousands
    raise ValueError(
        f"In column {name!r}, {marked[0]!r} could be {number(marked[0], as_thousands):g} or "
        f"{number(marked[0], mark):g}. Pass decimal={as_thousands!r} for the first, or "
        f"decimal={mark!r} for the second."
    )


def _marks_thousands(codes: np.ndarray, texts: list[str], mark: str, separator: str) -> bool:
    """Weigh the evidence when every number with a mark is like 1,234 or 1.234."""
    doubtful = np.array([bool(_DOUBTFUL.match(text)) for text in texts])[codes]
    values = np.abs([number(text, "." if mark == "," else ",") for text in texts])[codes]
    doubtful, values = doubtful[values > 0], values[values > 0]
    # Decimals misread as thousands would be about 1,000 times their unmarked neighbours.
    jumps = np.exp(np.abs(np.diff(np.log(values))))[doubtful[1:] != doubtful[:-1]]
    english_comma = mark == "," and separator != ";"
    if len(jumps) == 0:
        return english_comma
    if english_comma:
        return separator == "," or not 500 < np.median(jumps) < 2000
    final_zero = np.any(values[doubtful] % 10 == 0)  # whoever writes 3 would write 1.25, not 1.250
    return bool(np.median(jumps) < 30 or (final_zero and jumps.min() < 30))


def parse_counts(column: np.ndarray, rows: np.ndarray, name: str, decimal: str) -> np.ndarray:
    """Turn cells into numbers, with NaN for missing ones. `rows` are their rows in the file."""
    codes, texts = distinct(column)
    values = np.array([number(text, decimal) for text in texts])
    withheld = []
    for code in np.flatnonzero(np.isnan(values)):
        if _WITHHELD.fullmatch(texts[code]):
            withheld.append(code)
        elif not _MISSING.fullmatch(texts[code]):
            raise ValueError(
                f"Row {rows[codes == code][0]} has {texts[code][:60]!r} in column {name!r}, which "
                "is not a number. Correct it, or leave the cell blank if the count is unknown."
            )
    if withheld:
        affected = rows[np.isin(codes, withheld)]
        warn(
            f"Column {name!r} has {texts[withheld[0]]!r} in place of a count in row {affected[0]}. "
            f"Such cells ({len(affected)} in all) are read as missing."
        )
    return values[codes]
