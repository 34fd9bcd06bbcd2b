"""A student's own folder of lessons. Students run this too, so it needs no nbgrader."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from epiteach.course import notebooks

Parcel = dict[str, Any]  # what is one student's alone: their id, their seals and their data

_NOTE = """These lessons are for {who}.

1. Install epiteach, as its README says.
2. Move this folder into epiteach's folder, which holds that README.
3. Open a terminal in epiteach's folder, and type:

       .venv/bin/epiteach lab {folder}

   On Windows, type:

       .venv\\Scripts\\epiteach lab {folder}

If JupyterLab is already open, as on Binder, put all these files in one new folder there.
Keep the files together. Hand in your own copy of each notebook, after saving it.

Id: {student}
Seal: {seal}
"""


@dataclass
class Material:
    """What every student gets, by file name."""

    lessons: dict[str, NotebookNode]
    support: dict[str, bytes]

    def fill(self, folder: Path, parcel: Parcel, name: str = "") -> int:
        """Write the files that a student's folder lacks, and return their number."""
        folder.mkdir(parents=True, exist_ok=True)
        present = set(os.listdir(folder))
        stamp = {"student": parcel["student"], "name": name, "seal": parcel["seal"]}
        note = _NOTE.format(who=name or parcel["student"], folder=typed(folder.name), **stamp)
        files = {notebooks.HANDOUT_NOTE: note.encode(), **self.support}
        files |= {Path(file).name: text.encode() for file, text in parcel["data"].items()}
        for file, content in files.items():
            if file not in present:
                notebooks.write_bytes(content, folder / file)
        for file in self.lessons.keys() - present:
            self.lessons[file].metadata.epiteach.update(stamp, edition=parcel["editions"][file])
            notebooks.write(self.lessons[file], folder / file)
        return len(os.listdir(folder)) - len(present)


def is_anothers(folder: Path, seal: str) -> bool:
    """Whether a folder was handed out to another student, or with another secret."""
    return bool(note := _note(folder)) and seal not in note


def owner(folder: Path) -> str | None:
    """The id of the student whose folder this is."""
    line = re.search(r"(?m)^Id: (.+)$", _note(folder))
    return line[1] if line else None


def typed(name: str) -> str:
    """A file's name as it is typed in a terminal."""
    return name if re.fullmatch(r"\w[\w@+.-]*", name) else f'"./{name}"'


def _note(folder: Path) -> str:
    note = folder / notebooks.HANDOUT_NOTE
    return note.read_text(encoding="utf-8", errors="replace") if note.exists() else ""
