"""Lesson 13's upload form: try the reader's options on a file, and see what comes out."""

import io
import itertools
import warnings
from contextlib import redirect_stdout
from pathlib import Path, PureWindowsPath
from typing import Any

import ipywidgets

from epiteach.data.reader import read_cases
from epiteach.data.units import DAYS
from epiteach.lessons.lesson13.figures import draw_cases
from epiteach.sampling.checking import DataWarning
from epiteach.visuals.picture import figure
from epiteach.visuals.widget import Widget, choice

FOLDER = Path("my_data")

# Made up, and small enough to read.
SAMPLE = """Outbreak bulletin: people ill so far
Date;Place;Ill
22/03/2024;Upton;188
21/03/2024;Upton;185
20/03/2024;Upton;187
19/03/2024;Upton;176
18/03/2024;Upton;155
17/03/2024;Upton;124
16/03/2024;Upton;83
15/03/2024;Upton;48
14/03/2024;Upton;25
13/03/2024;Upton;11
12/03/2024;Upton;5
11/03/2024;Upton;2
Source: made up for this lesson
"""


def upload_widget() -> Widget:
    """Upload a file, choose how to read it, and get the line of code that does so."""
    fig, ax = figure(alt="The counts that were read from the file, in time order.")

    def draw(file: Any, time: str, count: str, where: str, year: str, **switches: Any) -> str:
        ax.clear()
        try:
            source = _keep(*_first(file)) if file else SAMPLE.encode()
            options = _options(time, count, where, year, switches)
            with warnings.catch_warnings(record=True) as caught, redirect_stdout(io.StringIO()):
                warnings.simplefilter("always", DataWarning)
                cases = read_cases(source, **options)
        except (ValueError, OSError) as error:
            ax.set_axis_off()
            return f"Not read yet. {error}"
        draw_cases(ax, cases)
        what = Path(source).name if isinstance(source, str) else "The sample"
        lines = [f"{what}. {cases.attrs['read']}"]
        lines += [f"Warning: {warning.message}" for warning in caught]
        if file:
            arguments = [repr(source), *(f"{name}={value!r}" for name, value in options.items())]
            lines.append(f"For the first cell:  cases = et.read_cases({', '.join(arguments)})")
        return "\n".join(lines)

    controls = {
        "file": ipywidgets.FileUpload(description="Upload a file", layout={"width": "160px"}),
        "time": _box("time", "column's name"),
        "count": _box("count", "column's name"),
        "where": _box("where", "column=value; ..."),
        "year": _box("year", "if the dates have none"),
        "cumulative": _tick("cumulative"),
        "combine": _tick("combine"),
        "linelist": _tick("linelist"),
        "unit": choice("unit", {"let the file decide": ""} | {unit: unit for unit in DAYS}),
        "weeks": choice("weeks", {"let the file decide": "", "iso": "iso", "cdc": "cdc"}),
        "dayfirst": choice("dayfirst", {"let the file decide": "", "True": True, "False": False}),
    }
    return Widget(fig, draw, controls)


def _box(label: str, hint: str) -> ipywidgets.Text:
    return ipywidgets.Text(
        description=label,
        placeholder=hint,
        continuous_update=False,
        style={"description_width": "50px"},
        layout={"width": "220px"},
    )


def _tick(label: str) -> ipywidgets.Checkbox:
    return ipywidgets.Checkbox(description=label, indent=False, layout={"width": "120px"})


def _options(
    time: str, count: str, where: str, year: str, switches: dict[str, Any]
) -> dict[str, Any]:
    """The reader's arguments, without those left at their defaults."""
    pairs = [pair.split("=", 1) for pair in where.split(";") if pair.strip()]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError("Write `where` as in  country=Italy  or  region=Bern; sex=female")
    parts = [part.strip() for part in time.split(";") if part.strip()]
    options = {
        "time": parts[0] if len(parts) == 1 else parts,
        "count": count.strip(),
        "where": {column.strip(): value.strip() for column, value in pairs},
        "year": int(year) if year.strip().isdecimal() else year.strip(),
        **switches,
    }
    return {
        name: value
        for name, value in options.items()
        if value or (name == "dayfirst" and value is False)
    }


def _first(files: Any) -> tuple[str, bytes]:
    """An upload's name and content. ipywidgets 8 gives a tuple of files, and 7 a dict by name."""
    if isinstance(files, dict):
        name = next(iter(files))
        return name, bytes(files[name]["content"])
    return files[0]["name"], bytes(files[0]["content"])


def _keep(sent_as: str, content: bytes) -> str:
    """Save an upload beside the notebook, since a restart empties the widget. Overwrite nothing."""
    name = Path(PureWindowsPath(sent_as).name)
    FOLDER.mkdir(exist_ok=True)
    others = (f"{name.stem}_{number}{name.suffix}" for number in itertools.count(2))
    paths = (FOLDER / candidate for candidate in itertools.chain([name.name], others))
    path = next(p for p in paths if not p.exists() or (p.is_file() and p.read_bytes() == content))
    if not path.exists():
        path.write_bytes(content)
    return path.as_posix()
