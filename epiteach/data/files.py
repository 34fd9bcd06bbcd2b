"""Get the bytes of a table from a path, an open file or an upload, and unpack them."""

import codecs
import gzip
import io
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO

from epiteach.data.messages import suggestion
from epiteach.data.workbooks import ZIP_SIGNATURE, workbook_format

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | IO[str]

MAX_BYTES = 500_000_000  # for a file, and again for what it unpacks to

_BYTES_PER_READ = 2**22
_GZIP_SIGNATURE = b"\x1f\x8b"
_URL = re.compile(r"\w{2,}://")  # One letter before the colon would be a drive on Windows.

# What the archives of other office formats contain: OpenDocument text, Apple Numbers, xlsb, Word.
_OFFICE_PARTS = ("content.xml", "Index/", "xl/", "word/")

# How files of other formats begin, and what to tell the user about each.
_OTHER_FORMATS = {
    rb"%PDF": "a PDF. Copy its table into a spreadsheet and save that as CSV or xlsx.",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture. Type its counts into a spreadsheet.",
    rb"PAR1|\x89HDF|BZh\d|\xfd7zXZ|7z\xbc|Rar!": "a binary format. Export the table as CSV.",
    rb"(?i)\s*<(!doctype|html|\?xml|table)": "a web page or XML. Download the raw CSV instead.",
    rb'\s*(\[\s*)?\{\s*"': "JSON. Download the CSV instead, or convert it with pandas.read_json.",
    rb"version \S+git-lfs": "a Git LFS pointer to the data. Download the raw file itself.",
}


def read_bytes(source: Source) -> bytes:
    """The content of `source`, taken out of its gzip or zip archive if it is in one.

    An xlsx or ods workbook is itself a zip archive, and is returned whole.
    """
    content = _read_source(source)
    content = _unpack(content)
    _refuse_other_formats(content)
    return content


def _read_source(source: Source) -> bytes:
    if isinstance(source, str | os.PathLike):
        path = _existing_file(source)
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            return _read_stream(file)
    if isinstance(source, bytes | bytearray | memoryview):
        _check_size(memoryview(source).nbytes)
        return bytes(source)
    if hasattr(source, "read"):
        return _read_stream(source)
    raise TypeError(
        "read_cases needs a path, an open file, bytes or a pandas DataFrame, not a "
        f"{type(source).__name__}. For an upload widget, pass upload.value[0].content. For "
        "other data, make a table first with pd.DataFrame(data)."
    )


def _existing_file(source: str | os.PathLike[str]) -> Path:
    """The path of the file. If there is no such file, the error says what is likely wrong."""
    name = os.fspath(source)
    if _URL.match(name):
        raise ValueError("read_cases does not download. Save the file, then pass its path.")
    if "\n" in name:
        raise ValueError("This looks like a table, not a path. Pass it as text.encode().")
    path = Path(name).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{name!r} is a folder. Name one file in it.")
    if not path.exists():
        neighbours = os.listdir(path.parent) if path.parent.is_dir() else []
        raise FileNotFoundError(
            f"There is no file {path.name!r} in {path.parent.resolve()}."
            + suggestion(path.name, neighbours)
        )
    return path


def _read_stream(file: IO[bytes] | IO[str] | gzip.GzipFile) -> bytes:
    """Read in pieces, so that an endless or enormous stream is refused at the size limit."""
    content = io.BytesIO()
    try:
        while piece := file.read(_BYTES_PER_READ):
            if isinstance(piece, str):
                piece = piece.encode()
            content.write(piece)
            _check_size(content.tell())
    except UnicodeError:
        raise ValueError(
            "The file was opened as text in the wrong encoding. Pass its path, or open it "
            "with 'rb'."
        ) from None
    return content.getvalue()


def _unpack(content: bytes) -> bytes:
    try:
        if content.startswith(_GZIP_SIGNATURE):
            with gzip.GzipFile(fileobj=io.BytesIO(content)) as packed:
                content = _read_stream(packed)
        if content.startswith(ZIP_SIGNATURE):
            content = _unzip(content)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise ValueError(
            f"The file is damaged or locked, and cannot be unpacked ({error}). "
            "Download or save it again."
        ) from None
    return content


def _unzip(content: bytes) -> bytes:
    """The only file in a zip archive, or the archive itself if it is a workbook."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked_size = sum(entry.file_size for entry in archive.infolist())
        _check_size(unpacked_size, state=" once unpacked")
        if workbook_format(content):
            return content

        names = [name for name in archive.namelist() if _is_users_file(name)]
        if any(name.startswith(_OFFICE_PARTS) for name in names):
            raise ValueError(
                "This is an office document, but not an xlsx, xls or ods workbook. Open it in a "
                "spreadsheet program and save it as CSV or xlsx."
            )
        if len(names) == 1:
            only_file = archive.read(names[0])
            # An archive inside the archive could unpack to more than the size that was checked.
            if not only_file.startswith(ZIP_SIGNATURE):
                return only_file
    raise ValueError(f"This is a zip archive of {', '.join(names[:8])}. Unpack it and pass one.")


def _is_users_file(name: str) -> bool:
    """Whether an entry of a zip archive is neither a folder nor something that macOS added."""
    return not name.endswith("/") and not name.startswith("__MACOSX")


def _refuse_other_formats(content: bytes) -> None:
    beginning = content[:200].removeprefix(codecs.BOM_UTF8)
    for pattern, explanation in _OTHER_FORMATS.items():
        if re.match(pattern, beginning):
            raise ValueError(
                f"read_cases reads CSV, TSV, xlsx, xls and ods, but this is {explanation}"
            )


def _check_size(size: int, state: str = "") -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"The file is too large{state}: the limit is {MAX_BYTES // 10**6} MB. Download only "
            "the region and dates that you need."
        )
