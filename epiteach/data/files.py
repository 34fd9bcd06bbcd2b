"""From a path, an open file or an upload to bytes, and from bytes to text."""

import codecs
import gzip
import io
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO

from epiteach.data.messages import key, suggestion

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | IO[str]

MAX_BYTES = 500_000_000  # for a file, and again for what it unpacks to

_SAVE_AS = "Open it in a spreadsheet program and save it as CSV or xlsx."
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": f"an old (.xls) or password-protected workbook. {_SAVE_AS}",
    rb"%PDF": "a PDF. Copy its table into a spreadsheet and save that as CSV or xlsx.",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture. Type its counts into a spreadsheet.",
    rb"PAR1|\x89HDF|BZh\d|\xfd7zXZ|7z\xbc|Rar!": "a binary format. Export the table as CSV.",
    rb"(?i)\s*<(!doctype|html|\?xml|table)": "a web page or XML. Download the raw CSV instead.",
    rb'\s*(\[\s*)?\{\s*"': "JSON. Download the CSV instead, or convert it with pandas.read_json.",
    rb"version \S+git-lfs": "a Git LFS pointer to the data. Download the raw file itself.",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1258), 932, 949, 950, 874)]
_CODE_PAGES += ["gb18030", "mac_roman", "cp850", "koi8_r", "euc_jp"]


def read_bytes(source: Source) -> bytes:
    """The content of `source`, taken out of its gzip or zip if it has one.

    The only zip archive that is returned as it is is an xlsx workbook.
    """
    if isinstance(source, str | os.PathLike):
        path = _existing(source)
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            content = _read(file)
    elif isinstance(source, bytes | bytearray | memoryview):
        _check_size(memoryview(source).nbytes)
        content = bytes(source)
    elif hasattr(source, "read"):
        content = _read(source)
    else:
        raise TypeError(
            "read_cases needs a path, an open file, bytes or a pandas DataFrame, not a "
            f"{type(source).__name__}. For an upload widget, pass upload.value[0].content. For "
            "other data, make a table first with pd.DataFrame(data)."
        )
    try:
        if content.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=io.BytesIO(content)) as packed:
                content = _read(packed)
        if is_zip(content):
            content = _unzip(content)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise ValueError(
            f"The file is damaged or locked, and cannot be unpacked ({error}). "
            "Download or save it again."
        ) from None
    for pattern, explanation in _OTHER_FORMATS.items():
        if re.match(pattern, content[:200].removeprefix(codecs.BOM_UTF8)):
            raise ValueError(f"read_cases reads CSV, TSV and xlsx, but this is {explanation}")
    return content


def is_zip(content: bytes) -> bool:
    """Whether `content` is a zip archive, as every xlsx workbook is."""
    return content.startswith(b"PK\x03\x04")


def decode(content: bytes, encoding: str | None, expected: list[str]) -> str:
    """Turn bytes into text. `expected` holds names and labels that should appear in it."""
    encoding = encoding or _wide_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding:
            raise ValueError(
                f"The file cannot be read as {encoding} ({error}). Save it again as CSV UTF-8."
            ) from None
    text = content.decode("utf-8", "surrogateescape")
    stray = "[\udc80-\udcff]"
    sample = text[:1_000_000]
    if len(re.findall("[\x80-\u024f\ufeff]", sample)) < len(re.findall(stray, sample)):
        return content.decode(_code_page(content, expected), "replace")
    # UTF-8 with a few letters pasted in from a Western code page
    return re.sub(stray, lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, known by a byte-order mark or by a zero in every other byte."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros):
            return encoding
    return None


def _code_page(content: bytes, expected: list[str]) -> str:
    """Choose a legacy code page. Digits are the same in all, so only labels depend on it."""
    from charset_normalizer import from_bytes

    cells = set(re.findall(rb"[\x80-\xff][^\r\n,;\t]{0,80}", content[:20_000_000]))
    sample = b"\n".join(sorted(cells)[:5000])
    wanted = [key(text) for text in expected if not text.isascii()]
    for page in _CODE_PAGES if wanted else []:
        text = key(sample.decode(page, "replace"))
        if all(re.sub(r"^[ -~]+|[,;].*", "", name) in text for name in wanted):
            return page
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][@-~\x80-\xfc]){2}", sample):
        return "cp1252"  # lone accents among Latin letters
    for page in ("gb18030", "cp932", "cp949"):
        if re.search("日期|日付|年月日|날짜|일자", sample.decode(page, "replace")):  # "date"
            return page
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _existing(source: str | os.PathLike[str]) -> Path:
    name = os.fspath(source)
    if re.match(r"\w{2,}://", name):
        raise ValueError("read_cases does not download. Save the file, then pass its path.")
    if "\n" in name:
        raise ValueError("This looks like a table, not a path. Pass it as text.encode().")
    path = Path(name).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{name!r} is a folder. Name one file in it.")
    if not path.exists():
        others = os.listdir(path.parent) if path.parent.is_dir() else []
        raise FileNotFoundError(
            f"There is no file {path.name!r} in {path.parent.resolve()}."
            + suggestion(path.name, others)
        )
    return path


def _read(file: IO[bytes] | IO[str] | gzip.GzipFile) -> bytes:
    """Read in pieces, so that an endless or enormous stream is refused at the limit."""
    content = io.BytesIO()
    try:
        while piece := file.read(1 << 22):
            content.write(piece.encode() if isinstance(piece, str) else piece)
            _check_size(content.tell())
    except UnicodeError:
        raise ValueError(
            "The file was opened as text in the wrong encoding. Pass its path, or open it "
            "with 'rb'."
        ) from None
    return content.getvalue()


def _unzip(content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(sum(entry.file_size for entry in archive.infolist()), " once unpacked")
        names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX", name)]
        if "xl/workbook.xml" in names:
            return content
        if any(re.match(r"content\.xml|Index/|xl/|word/", name) for name in names):
            raise ValueError(f"This is an office document, but not an xlsx workbook. {_SAVE_AS}")
        if len(names) == 1 and not is_zip(inner := archive.read(names[0])):
            return inner
    raise ValueError(f"This is a zip archive of {', '.join(names[:8])}. Unpack it and pass one.")


def _check_size(size: int, state: str = "") -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"The file is too large{state}: the limit is {MAX_BYTES // 10**6} MB. Download only "
            "the region and dates that you need."
        )
