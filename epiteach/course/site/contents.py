"""Which lessons go on the site, and where their notebooks and decks are."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from epiteach.course import build, notebooks
from epiteach.course.notebooks import CourseError
from epiteach.course.site import deck


@dataclass(frozen=True)
class Contents:
    """The course that a site shows.

    Attributes
    ----------
    root : Path
        The folder that holds README.md and docs/.
    source : Path
        The masters' folder. It also holds the decks, and any files that the lessons use.
    copies : Path
        A folder with the learner's copy of every master. A deck may take a figure from any.
    chosen : list of Path
        The copies that go on the site, in order.
    left_out : frozenset of str
        The stems of the other lessons, including any of the full course's that `source` lacks.
    """

    root: Path
    source: Path
    copies: Path
    chosen: list[Path]
    left_out: frozenset[str]

    @property
    def decks(self) -> dict[Path, Path]:
        """The file of each chosen lesson's deck, if it has one."""
        paths = {lesson: deck.path_for(lesson, self.source) for lesson in self.chosen}
        return {lesson: path for lesson, path in paths.items() if path.exists()}

    @property
    def decks_without_lesson(self) -> list[Path]:
        """The decks whose file names are those of no lesson."""
        stems = {path.stem for path in self.chosen} | self.left_out
        paths = sorted((self.source / deck.FOLDER).glob("*.md"))
        return [path for path in paths if path.stem not in stems]


def gather(root: Path, source: Path | None, wanted: Sequence[str], scratch: Path) -> Contents:
    """Find the lessons whose names begin as in `wanted`, or all of them.

    With no `source`, they are the copies in `root`. Otherwise each is made from its master, as
    `epiteach build` would make it, in the new folder `scratch`.
    """
    if source is None:
        source = root / "solutions"
        copies = root / "lessons"
        _refuse_masters_without_copy(source, copies)
        names = [path.name for path in notebooks.select_with_glossary(copies, wanted)]
    else:
        copies = scratch
        names = [path.name for path in notebooks.select_with_glossary(source, wanted)]
        _write_copies(source, copies)

    if not any(name[0].isdigit() for name in names):
        raise CourseError(
            "The site needs a lesson whose name begins with a number, as in 01_a.ipynb."
        )

    chosen = sorted(copies / name for name in names)
    known = [*copies.glob("*.ipynb"), *(root / "lessons").glob("*.ipynb")]
    left_out = {path.stem for path in known} - {path.stem for path in chosen}
    return Contents(root, source, copies, chosen, frozenset(left_out))


def _refuse_masters_without_copy(source: Path, copies: Path) -> None:
    for master in sorted(source.glob("[0-9]*.ipynb")):
        if not (copies / master.name).exists():
            raise CourseError(f"{master} has no learner's copy yet. Run `epiteach build` first.")


def _write_copies(source: Path, folder: Path) -> None:
    for path in notebooks.select(source):
        master = notebooks.read(path)
        if "built" in master.metadata.get("epiteach", {}):
            raise CourseError(
                f"{path} is a learner's copy. Give the folder of the masters as --source."
            )
        try:
            notebooks.write(build.lesson_from(master), folder / path.name)
        except CourseError as error:
            raise CourseError(f"{path}: {error}") from None
