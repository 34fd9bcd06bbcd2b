"""The lessons in order, as their first cells describe them."""

import re
from collections.abc import Set
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from epiteach.course import notebooks
from epiteach.course.notebooks import CourseError

Kind = Literal["core", "practical", "elective"]

# The parts of a first cell. In each example, the pattern's group is shown in <angle brackets>.
_TITLE = re.compile(r"\A# (?:\d+\w? · )?(.+)")  # "# 03 · <Metropolis>"
_QUESTION = re.compile(r"\*\*(\w[^*\n]+\?)\*\*")  # "**<How fast is it spreading?>**"
_TIME = re.compile(r"\*\*Time\*\* ([^.,*]+)")  # "**Time** <About 90 minutes>."
_BUILDS_ON = re.compile(r"\*\*Builds on\*\*((?:.+\n?)+)")  # "**Builds on**<the paragraph's rest>"
_LESSON_LINK = re.compile(r"\]\((\d\w+)\.ipynb")  # "[lesson 03](<03_metropolis>.ipynb)"


@dataclass(frozen=True)
class Lesson:
    """One numbered notebook.

    Attributes
    ----------
    stem : str
        Its file name without the suffix.
    title : str
        Its heading without the number.
    kind : {"core", "practical", "elective"}
        An elective says so after "Builds on". Any other notebook with a letter in its number is a
        practical, so the toolbox (02b) and the project (13b) are practicals too.
    question : str
        The question that it opens with, in Markdown. It may be empty.
    time : str
        How long it takes, in Markdown. It may be empty.
    prerequisites : tuple of str
        The stems of the lessons that it builds on.
    """

    stem: str
    title: str
    kind: Kind
    question: str
    time: str
    prerequisites: tuple[str, ...]

    @property
    def number(self) -> str:
        """Its number, such as "04" or "04b"."""
        return self.stem.partition("_")[0]

    @property
    def address(self) -> str:
        """Its path in the site without the suffix, as a link needs it."""
        return f"lessons/{quote(self.stem)}"

    @property
    def label(self) -> str:
        """Its number and title."""
        return f"{self.number} · {self.title}"


def read(paths: list[Path], left_out: Set[str] = frozenset()) -> list[Lesson]:
    """Describe the numbered notebooks among `paths`. Each may build only on earlier ones.

    A prerequisite is dropped if its stem is among those that are `left_out` of the site.
    """
    lessons = [_describe(path, left_out) for path in paths if path.name[0].isdigit()]

    earlier_stems: set[str] = set()
    for lesson in lessons:
        for prerequisite in lesson.prerequisites:
            if prerequisite not in earlier_stems:
                raise CourseError(
                    f"{lesson.stem} builds on {prerequisite}, which is no earlier lesson."
                )
        earlier_stems.add(lesson.stem)
    return lessons


def _describe(path: Path, left_out: Set[str]) -> Lesson:
    cells = notebooks.read(path).cells
    first_cell = cells[0].source if cells else ""
    title = _find(_TITLE, first_cell)
    if not title:
        raise CourseError(f"{path.name} must begin with a heading, as in: # 21 · Malaria")

    builds_on = _find(_BUILDS_ON, first_cell)
    prerequisites = set(_LESSON_LINK.findall(builds_on)) - left_out
    return Lesson(
        stem=path.stem,
        title=title.replace(" · ", ": "),
        kind=_kind(path.stem, builds_on),
        question=_find(_QUESTION, first_cell),
        time=_find(_TIME, first_cell),
        prerequisites=tuple(sorted(prerequisites)),
    )


def _kind(stem: str, builds_on: str) -> Kind:
    number = stem.partition("_")[0]
    if "elective" in builds_on:
        return "elective"
    if not number.isdigit():
        return "practical"
    return "core"


def _find(pattern: re.Pattern[str], text: str) -> str:
    """The pattern's group in its first match, or an empty string if there is no match."""
    match = pattern.search(text)
    return match[1].strip() if match else ""
