"""Read a column of numbers, whichever marks it uses for decimals and thousands."""

import re

import numpy as np
import pandas as pd

from epiteach.data.messages import clean, warn

# A count that is not known.
_MISSING = re.compile(
    r"(?i)"
    r"|[-–—.…?*x:/]+"  # a blank, or only dashes, dots and the like
    r"|n\.?/?[adr]\.?"  # NA, n/a, n.d. or NR
    r"|nan|<na>|#n/a|#nv|null|none|missing|unknown|k\.a\.|s/d"
    r"|no (data|report)|not (available|reported)"
)
# A count that is hidden or was lost. Unlike a missing one, it gets a warning.
_WITHHELD = re.compile(
    r"(?i)[<≤]=? ?\d+"  # <5
    r"|#[\w/]+[!?]|#+"  # a spreadsheet's #DIV/0! or ###
    r"|suppressed|\[[a-z]\]"  # or a code such as [c]
)
# 1.234 or 1,234, whose mark could be for decimals or for thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

_OTHER_MARK = {".": ",", ",": "."}


def _number_pattern(decimal: str) -> re.Pattern[str]:
    """The pattern of a number with this decimal mark."""
    thousands = _OTHER_MARK[decimal]
    in_threes = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"  # 1,234,567, 1 234 or 1'234
    in_indian_groups = r"[1-9]\d?(?:,\d\d)+,\d{3}"  # 12,34,567
    whole_part = rf"(?:{in_threes}|{in_indian_groups}|\d+)"
    digits = rf"{whole_part}(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(
        r"(?P<sign>[-+−–]?)"
        rf"(?P<digits>{digits})"
        r"(?P<exponent>[eE][-+]?\d\d?)?"
        r" ?[*†‡]*"  # a footnote's mark
    )


_NUMBER = {".": _number_pattern("."), ",": _number_pattern(",")}


def number(text: str, decimal: str = ".") -> float:
    """The value of a cleaned cell, or NaN if it is not a number with this decimal mark."""
    if text.isdecimal() and len(text) < 30:  # the usual case, which needs no pattern
        return float(text)
    if len(text) >= 40:
        return np.nan
    match = _NUMBER[decimal].fullmatch(text)
    if not match:
        return np.nan

    ungrouped = re.sub(rf"[^\d{decimal}]", "", match["digits"])
    digits = ungrouped.replace(",", ".")
    if digits.count(".") > 1:  # Indian groups, when the comma is the decimal mark
        return np.nan
    sign = "" if match["sign"] in ("", "+") else "-"
    exponent = match["exponent"] or ""
    return float(sign + digits + exponent)


def is_number(text: str) -> bool:
    """Whether a cleaned cell is a number with either decimal mark."""
    return not (np.isnan(number(text, ".")) and np.isnan(number(text, ",")))


def is_missing(text: str) -> bool:
    """Whether a cleaned cell stands for a count that is not given."""
    return bool(_MISSING.fullmatch(text) or _WITHHELD.fullmatch(text))


def distinct(column: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Split a column into `codes` and its different `texts`: row i holds `texts[codes[i]]`.

    The texts are cleaned. Reading each of them only once keeps a large table quick.
    """
    codes, texts = pd.factorize(column)
    return codes, [clean(text) for text in texts]


def decimal_mark(column: np.ndarray, name: str, separator: str) -> str:
    """Decide from a whole column whether its decimal mark is a point or a comma.

    `name` is the column's heading, and `separator` is what separates the file's columns.
    """
    if "".join(column).isdecimal():  # the usual case, which needs no look at each cell
        return "."
    codes, texts = distinct(column)
    marked = [text for text in texts if ("." in text or "," in text) and is_number(text)]
    if not marked:
        return "."

    needs_point = _first_unreadable(marked, decimal=",")
    needs_comma = _first_unreadable(marked, decimal=".")
    if needs_point and needs_comma:
        raise ValueError(
            f"Column {name!r} writes numbers in two ways, as in {needs_point!r} and "
            f"{needs_comma!r}. Use one decimal mark throughout."
        )
    if needs_point:
        return "."
    if needs_comma:
        return ","

    # Every number with a mark can be read in both ways.
    example = marked[0]
    mark = "," if "," in example else "."
    other_mark = _OTHER_MARK[mark]
    if _marks_thousands(codes, texts, mark, separator):
        return other_mark
    raise ValueError(
        f"In column {name!r}, {example!r} could be {number(example, other_mark):g} or "
        f"{number(example, mark):g}. Pass decimal={other_mark!r} for the first, or "
        f"decimal={mark!r} for the second."
    )


def _first_unreadable(texts: list[str], decimal: str) -> str | None:
    """The first text that is not a number with this decimal mark."""
    for text in texts:
        if np.isnan(number(text, decimal)):
            return text
    return None


def _marks_thousands(codes: np.ndarray, texts: list[str], mark: str, separator: str) -> bool:
    """Whether `mark` is for thousands, when every number that has it is like 1,234 or 1.234."""
    # Read the column as if it were, and keep the rows that have a logarithm.
    sizes = np.abs([number(text, _OTHER_MARK[mark]) for text in texts])[codes]
    has_mark = np.array([bool(_AMBIGUOUS.match(text)) for text in texts])[codes]
    is_positive = sizes > 0
    sizes = sizes[is_positive]
    has_mark = has_mark[is_positive]

    # Decimals misread as thousands would be about 1,000 times their neighbours without a mark.
    neighbour_ratios = np.exp(np.abs(np.diff(np.log(sizes))))
    ratios = neighbour_ratios[has_mark[1:] != has_mark[:-1]]

    # Files with decimal commas usually have semicolons between their columns.
    is_likely_english = mark == "," and separator != ";"
    if len(ratios) == 0:
        return is_likely_english
    if is_likely_english:
        about_a_thousand = 500 < np.median(ratios) < 2000
        return separator == "," or not about_a_thousand

    if np.median(ratios) < 30:
        return True
    # Someone who writes 3, and not 3.000, would write the decimal 1.25, and not 1.250.
    has_final_zero = np.any(sizes[has_mark] % 10 == 0)
    return bool(has_final_zero and ratios.min() < 30)


def parse_counts(column: np.ndarray, rows: np.ndarray, name: str, decimal: str) -> np.ndarray:
    """Turn cells into numbers, with NaN for missing ones. `rows` are their rows in the file."""
    codes, texts = distinct(column)
    values = np.array([number(text, decimal) for text in texts])
    withheld_codes = []
    for code in np.flatnonzero(np.isnan(values)):
        text = texts[code]
        if _WITHHELD.fullmatch(text):
            withheld_codes.append(code)
        elif not _MISSING.fullmatch(text):
            first_row = rows[codes == code][0]
            raise ValueError(
                f"Row {first_row} has {text[:60]!r} in column {name!r}, which "
                "is not a number. Correct it, or leave the cell blank if the count is unknown."
            )
    if withheld_codes:
        example = texts[withheld_codes[0]]
        withheld_rows = rows[np.isin(codes, withheld_codes)]
        warn(
            f"Column {name!r} has {example!r} in place of a count in row {withheld_rows[0]}. "
            f"Such cells ({len(withheld_rows)} in all) are read as missing."
        )
    return values[codes]
