"""A student's own folder of lessons.

Students run this code too, through `epiteach join`, so it must not import nbgrader.
"""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

from nbformat import NotebookNode

from epiteach.course import notebooks

# The last two lines are read back later, to tell whose folder this is.
_INSTRUCTIONS = """These lessons are for {who}.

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
_ID_LINE = re.compile(r"^Id: (.+)$", re.MULTILINE)
_NAME_THAT_NEEDS_NO_QUOTES = re.compile(r"\w[\w@+.-]*")


class Parcel(TypedDict):
    """The part of a hand-out that belongs to one student. A download stores it as JSON."""

    student: str  # the student's id
    seal: str  # from `handout.seal`
    editions: dict[str, str]  # from `handout.edition_seal`, by the lesson's file name
    data: dict[str, str]  # the text of each of the student's own data files, by file name


@dataclass
class Material:
    """The part of a hand-out that is the same for every student, by file name."""

    lessons: dict[str, NotebookNode]
    support: dict[str, bytes]  # the data files and modules that the lessons use

    def write_missing_files(self, folder: Path, parcel: Parcel, student_name: str = "") -> int:
        """Write the files that a student's folder lacks, and return how many there were."""
        folder.mkdir(parents=True, exist_ok=True)
        present = set(os.listdir(folder))

        instructions = _INSTRUCTIONS.format(
            who=student_name or parcel["student"],
            folder=quote_for_terminal(folder.name),
            student=parcel["student"],
            seal=parcel["seal"],
        )
        files = {notebooks.HANDOUT_NOTE: instructions.encode(), **self.support}
        for file_name, text in parcel["data"].items():
            files[Path(file_name).name] = text.encode()
        for file_name, content in files.items():
            if file_name not in present:
                notebooks.write_bytes(content, folder / file_name)

        for file_name, lesson in self.lessons.items():
            if file_name in present:
                continue
            # Grading reads this stamp. It replaces the previous student's, so no copy is needed.
            lesson.metadata.epiteach.update(
                student=parcel["student"],
                name=student_name,
                seal=parcel["seal"],
                edition=parcel["editions"][file_name],
            )
            notebooks.write(lesson, folder / file_name)
        return len(os.listdir(folder)) - len(present)


def has_other_seal(folder: Path, seal: str) -> bool:
    """Whether a folder was handed out to another student, or with another secret."""
    instructions = _read_instructions(folder)
    if not instructions:
        return False
    return seal not in instructions


def owner_id(folder: Path) -> str | None:
    """The id of the student to whom this folder was handed out, if it was handed out."""
    match = _ID_LINE.search(_read_instructions(folder))
    return match[1] if match else None


def quote_for_terminal(name: str) -> str:
    """A file's name as it must be typed in a terminal."""
    if _NAME_THAT_NEEDS_NO_QUOTES.fullmatch(name):
        return name
    # With ./ before it, a name that begins with a hyphen is not taken for an option.
    return f'"./{name}"'


def _read_instructions(folder: Path) -> str:
    """The text of the folder's instructions, or an empty string if it has none."""
    path = folder / notebooks.HANDOUT_NOTE
    if not path.exists():
        return ""
    return path.read_text(encoding="utf-8", errors="replace")
