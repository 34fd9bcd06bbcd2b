"""How the reader compares names and labels, and how it words its warnings and errors."""

import difflib
import re
import unicodedata
import warnings
from collections.abc import Iterable
from itertools import islice

from epiteach.sampling.checking import DataWarning

LINE_LIST = "If each row is one case, pass linelist=True."

_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff]")  # spaces of no width, and direction marks
_SUPERSCRIPT_DIGITS = re.compile("[¹²³⁰⁴-⁹]+")
_COMBINING_ACCENT = re.compile("[\u0300-\u036f]")
_CAMEL_CASE_JOIN = re.compile(r"(?<=[a-z])(?=[A-Z])")  # between the w and the C of "newCases"
_WORD = re.compile(r"\d+|%|[^\W\d_]+")  # a run of digits, a percent sign, or a run of letters

_MAX_CHARACTERS_QUOTED = 60
_MAX_CHOICES_COMPARED = 20_000
_MAX_SUGGESTIONS = 3


def warn(message: str) -> None:
    """Give a `DataWarning` without the package's own source line after it."""
    warnings.warn_explicit(message, DataWarning, filename="read_cases", lineno=0)


def clean(text: str) -> str:
    """Trim a cell, and turn full-width digits and unusual spaces into plain ones."""
    if text.isascii():
        return text.strip()
    text = _INVISIBLE.sub("", text)
    # A superscript marks a footnote. Normalising would make it a digit of the count.
    text = _SUPERSCRIPT_DIGITS.sub("*", text)
    return unicodedata.normalize("NFKC", text).strip()


def comparison_key(text: object) -> str:
    """The form in which names and labels are compared: letter case and padding do not count."""
    lower_case = clean(str(text)).casefold()
    return " ".join(lower_case.split())


def words(name: str) -> set[str]:
    """The words of a column's name, unaccented: ``newCases_7d`` has new, cases, 7 and d."""
    spaced = _CAMEL_CASE_JOIN.sub(" ", clean(name))
    plain = unaccented(spaced.casefold())
    return set(_WORD.findall(plain))


def unaccented(text: str) -> str:
    """Drop the accents from Latin letters."""
    letters_and_accents = unicodedata.normalize("NFD", text)
    letters = _COMBINING_ACCENT.sub("", letters_and_accents)
    return unicodedata.normalize("NFC", letters)


def quoted_list(items: Iterable[object], most: int = 12) -> str:
    """Quote the first few items, and say if there are more."""
    texts = [str(item) for item in islice(items, most + 1)]
    quoted = ", ".join(repr(text[:_MAX_CHARACTERS_QUOTED]) for text in texts[:most])
    if len(texts) > most:
        return f"{quoted} and more"
    return quoted


def suggestion(wanted: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choices, after a space. It is empty if none is near."""
    target = unaccented(comparison_key(wanted))
    choice_by_key = {}
    for choice in islice(choices, _MAX_CHOICES_COMPARED):
        if choice:
            choice_by_key[unaccented(comparison_key(choice))] = choice

    similar = difflib.get_close_matches(target, choice_by_key, n=_MAX_SUGGESTIONS, cutoff=0.7)
    abbreviated = [known for known in choice_by_key if _is_short_for(target, known)]
    nearest = list(dict.fromkeys(similar + abbreviated))[:_MAX_SUGGESTIONS]
    if not nearest:
        return ""
    offers = " or ".join(repr(choice_by_key[known]) for known in nearest)
    return f" Did you mean {offers}?"


def _is_short_for(short: str, full: str) -> bool:
    """Whether `short` is the start of `full`, its initials, or one of its words."""
    initials = "".join(word[0] for word in full.split())
    return full.startswith(short) or short == initials or short in re.split(r"\W|_", full)
