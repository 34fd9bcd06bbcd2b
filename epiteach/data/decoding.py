"""Turn the bytes of a case file, a roster or manual.csv into text.

One call to chardet finds the encoding. The rest of this file is for four forms that users rely on,
and that this call alone reads wrongly. Add no rule for a further language: `encoding=`, or saving
the file as UTF-8, settles any doubt.

1. UTF-16 without a byte-order mark.
2. UTF-8 with a few letters pasted in from a Western file.
3. Western or Turkish text with only a few accents, such as a short class list.
4. Any code page, if the user names a label that the file holds.
"""

import codecs
import re
from collections.abc import Sequence

from epiteach.data.messages import comparison_key

_WESTERN = "cp1252"
_TURKISH = "cp1254"
_CODE_PAGES = [
    _WESTERN,
    _TURKISH,
    *("cp1250", "cp1257", "mac-roman", "cp850"),  # other Latin alphabets, and older systems
    *("cp1251", "koi8-r"),  # Cyrillic
    *("cp1253", "cp1255", "cp1256", "cp874"),  # Greek, Hebrew, Arabic and Thai
    *("gb18030", "cp950", "cp932", "euc-jp", "cp949"),  # Chinese, Japanese and Korean
]
_BYTE_ORDER_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_CELL_BOUNDARY = r"[\r\n,;\t]"
_SAMPLE_BYTES = 20_000_000

# Three non-ASCII bytes in a row, or two Japanese characters, whose second byte may be ASCII.
_NON_LATIN_WORD = re.compile(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][@-~\x80-\xfc]){2}")
# Turkish has its own letters where the Western code page has the Icelandic ones, such as þ.
_TURKISH_LETTER = re.compile("[ğşĞŞİ]|ı[a-z]".encode(_TURKISH))
_ICELANDIC_VOWEL = re.compile("[áíóúæÁÍÓÚÆ]".encode(_WESTERN))


def decode(content: bytes, encoding: str | None = None, expected: Sequence[str] = ()) -> str:
    """Turn bytes into text.

    Parameters
    ----------
    content
        The whole file.
    encoding
        The encoding that the user named. If it is None, the encoding is guessed.
    expected
        Column names and labels that the user asked for, and that should appear in the text.
    """
    if not encoding:
        encoding = guess_encoding(content, expected)
        if encoding == "utf-8":
            return _decode_mostly_utf8(content)
        if not encoding.startswith("utf"):
            # Digits are the same in every code page, so a wrong guess can spoil only labels.
            return content.decode(encoding, errors="replace")
    try:
        return content.decode(encoding)
    except (UnicodeDecodeError, LookupError) as error:
        raise ValueError(
            f"The file cannot be read as {encoding} ({error}). Save it again as CSV UTF-8."
        ) from None


def guess_encoding(content: bytes, expected: Sequence[str] = ()) -> str:
    """The name of the most likely encoding. The arguments are those of `decode`."""
    if content.startswith(_BYTE_ORDER_MARKS):
        sample = content
        candidates = ["utf-16", "utf-32"]
    elif utf16 := _utf16_without_mark(content):
        return utf16
    elif _is_mostly_utf8(content):
        return "utf-8"
    else:
        sample = _non_ascii_cells(content)
        candidates = _possible_code_pages(sample, expected)

    import chardet  # It takes a while to load, and UTF-8 files do not need it.

    result = chardet.detect(
        sample, include_encodings=candidates, no_match_encoding=candidates[0], compat_names=False
    )
    return result["encoding"] or candidates[0]


def _utf16_without_mark(content: bytes) -> str | None:
    """Recognise UTF-16 by a zero in every second byte. chardet confuses its two byte orders."""
    beginning = content[:400]
    high_bytes = {"utf-16-le": beginning[1::2], "utf-16-be": beginning[::2]}
    for encoding, values in high_bytes.items():
        if values.count(0) > 0.6 * len(values):
            return encoding
    return None


def _is_mostly_utf8(content: bytes) -> bool:
    """For one stray letter, chardet would choose a code page and spoil every other accent."""
    if content.isascii():
        return True
    # "surrogateescape" turns each invalid byte into one character from U+DC80 to U+DCFF.
    beginning = content.decode("utf-8", errors="surrogateescape")[:1_000_000]
    invalid_bytes = re.findall("[\udc80-\udcff]", beginning)
    valid_accents = re.findall("[\x80-\u024f\ufeff]", beginning)
    return len(valid_accents) >= len(invalid_bytes)


def _decode_mostly_utf8(content: bytes) -> str:
    """Decode UTF-8, and read each invalid byte as a Western letter."""
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("utf-8", errors="surrogateescape")
    western_letters = bytes(range(0x80, 0x100)).decode(_WESTERN, errors="replace")
    return text.translate(dict(enumerate(western_letters, start=0xDC80)))


def _non_ascii_cells(content: bytes) -> bytes:
    """The different cells that are not ASCII. In the whole file, digits would outweigh them."""
    lines = [line for line in content[:_SAMPLE_BYTES].splitlines() if not line.isascii()]
    cells = re.split(_CELL_BOUNDARY.encode(), b"\n".join(lines))
    return b"".join(cell + b"\n" for cell in dict.fromkeys(cells) if not cell.isascii())


def _possible_code_pages(sample: bytes, expected: Sequence[str]) -> list[str]:
    """The code pages among which chardet may choose.

    A few accents among Latin letters are too little for it. It takes Western names for Czech or
    Greek, as in "Hélčne" and "Andrι", and Turkish names for Icelandic.
    """
    if _NON_LATIN_WORD.search(sample):
        likely = _CODE_PAGES
    elif _TURKISH_LETTER.search(sample) and not _ICELANDIC_VOWEL.search(sample):
        likely = [_TURKISH]
    else:
        likely = [_WESTERN]

    # A label that the user typed, as in where={"place": "Łódź"}, is better evidence than that.
    matching = [page for page in _CODE_PAGES if _has_labels(sample, page, expected)]
    likely_and_matching = [page for page in likely if page in matching]
    return likely_and_matching or matching or likely


def _has_labels(sample: bytes, code_page: str, labels: Sequence[str]) -> bool:
    """Whether the sample, read in this code page, has the non-ASCII parts of all the labels."""
    parts = re.split(_CELL_BOUNDARY, ",".join(labels))
    text = comparison_key(sample.decode(code_page, errors="replace"))
    return all(comparison_key(part) in text for part in parts if not part.isascii())
