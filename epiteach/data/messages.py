"""How the reader compares names, and how it speaks when something is wrong."""

import difflib
import re
import unicodedata
import warnings
from collections.abc import Iterable
from itertools import islice

from epiteach.sampling.checking import DataWarning

LINE_LIST = "If each row is one case, pass linelist=True."


def warn(message: str) -> None:
    """Give a `DataWarning` without the package's own source line after it."""
    warnings.warn_explicit(message, DataWarning, "read_cases", 0)


def clean(text: str) -> str:
    """Trim a cell, and turn full-width digits and unusual spaces into plain ones."""
    if text.isascii():
        return text.strip()
    text = re.sub("[\u200b\u200e\u200f\ufeff]", "", text)
    text = re.sub("[¹²³⁰⁴-⁹]+", "*", text)  # a footnote's mark must not become a digit
    return unicodedata.normalize("NFKC", text).strip()


def key(text: object) -> str:
    """The form in which names and labels are compared: letter case and padding do not count."""
    return " ".join(clean(str(text)).casefold().split())


def words(name: str) -> set[str]:
    """The words of a column's name, unaccented: ``newCases_7d`` has new, cases, 7 and d."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", clean(name))
    return set(re.findall(r"\d+|%|[^\W\d_]+", unaccented(spaced.casefold())))


def unaccented(text: str) -> str:
    """Drop the accents from Latin letters."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    return unicodedata.normalize("NFC", bare)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Quote the first few items."""
    shown = [repr(str(item)[:60]) for item in islice(items, most + 1)]
    return ", ".join(shown[:most]) + (" and more" if len(shown) > most else "")


def suggestion(wanted: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choices, or nothing if none is near."""
    known = {unaccented(key(choice)): choice for choice in islice(choices, 20_000) if choice}
    target = unaccented(key(wanted))
    near = difflib.get_close_matches(target, known, n=3, cutoff=0.7)
    near += [
        choice
        for choice in known
        if target in (choice[: len(target)], "".join(word[0] for word in choice.split()))
        or target in re.split(r"\W|_", choice)
    ]
    offers = [repr(known[choice]) for choice in dict.fromkeys(near)][:3]
    return f" Did you mean {' or '.join(offers)}?" if offers else ""
