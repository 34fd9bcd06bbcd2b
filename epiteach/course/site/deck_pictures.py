"""Find the picture that a slide asks for: a lesson's figure by name, or a file beside the deck."""

from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from epiteach.course import notebooks
from epiteach.course.notebooks import CourseError
from epiteach.course.site import deck, lesson_figures
from epiteach.course.site.deck import Slide
from epiteach.course.site.lesson_figures import Figure

_FIGURE = "figure:"


@dataclass(frozen=True)
class OwnPicture:
    """A picture file of the lecturer's own."""

    path: Path
    alt: str


@dataclass
class Finder:
    """Finds pictures among the learners' notebooks in `lessons`, and reads each notebook once."""

    lessons: Path
    _figures: dict[Path, dict[str, Figure]] = field(default_factory=dict)

    def picture_on(self, slide: Slide, deck_path: Path) -> Figure | OwnPicture | None:
        """The picture of a slide of this deck, if it has one."""
        try:
            return self._find(slide, deck_path)
        except CourseError as error:
            raise CourseError(f"{deck_path}, in the slide at line {slide.line}: {error}") from None

    def _find(self, slide: Slide, deck_path: Path) -> Figure | OwnPicture | None:
        if _images(slide.heading) or _images(slide.notes):
            raise CourseError("A picture must be under the heading, and above the notes.")
        images = _images(slide.text)
        if not images:
            return None
        if len(images) > 1:
            raise CourseError("A slide has room for one picture. Give the next a slide of its own.")

        address, alt = images[0]
        if address.startswith(_FIGURE):
            return self._figure(address.removeprefix(_FIGURE), deck_path)

        path = deck_path.parent / address
        if not path.is_file():
            raise CourseError(
                f"There is no file {address} beside the deck. For a figure of the lesson, write "
                f"![]({_FIGURE}NAME)."
            )
        if not alt.strip():
            raise CourseError(f"Say what the picture shows, as in ![Cases double.]({address})")
        return OwnPicture(path, alt)

    def _figure(self, address: str, deck_path: Path) -> Figure:
        """The figure at an address such as "darts", or "02/darts" for that of lesson 02."""
        number, _, name = address.rpartition("/")
        lesson = self.lessons / f"{deck_path.stem}.ipynb"
        if number:
            lesson = self._lesson(number)
        if lesson not in self._figures:
            self._figures[lesson] = lesson_figures.named(lesson)

        figures = self._figures[lesson]
        if name not in figures:
            known = ", ".join(figures) or "none"
            raise CourseError(f"{lesson.name} has no figure {name!r}. Its figures are: {known}.")
        return figures[name]

    def _lesson(self, number: str) -> Path:
        matching = [
            path for path in notebooks.select(self.lessons) if path.stem.split("_")[0] == number
        ]
        if len(matching) != 1:
            raise CourseError(
                f"It takes a figure from lesson {number}, but {len(matching)} lessons have that "
                "number. Correct the number, or remove the figure."
            )
        return matching[0]


def _images(markdown: str) -> list[tuple[str, str]]:
    """The address and the alt text of each picture in some Markdown."""
    return [
        (unquote(str(token.attrs["src"])), token.content)
        for block in deck.parser().parse(markdown)
        for token in block.children or []
        if token.type == "image"
    ]
