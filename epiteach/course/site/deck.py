"""Read a lecture's deck: a Markdown file, which docs/lecturing.md describes."""

import re
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.token import Token
from mdit_py_plugins.dollarmath import dollarmath_plugin

from epiteach.course.notebooks import CourseError

FOLDER = "slides"  # beside the masters, and also in the site

_NOTES = re.compile(r" {0,3}Notes:")


@dataclass(frozen=True)
class Slide:
    """One slide, in Markdown.

    Attributes
    ----------
    line : int
        The line of the file on which it begins.
    heading : str
        Its heading, without the # signs.
    text : str
        What is under the heading.
    notes : str
        The speaker's notes.
    """

    line: int
    heading: str
    text: str = ""
    notes: str = ""

    @property
    def is_vote(self) -> bool:
        """Whether it is a question for the room. Its numbered list is then the options."""
        return self.heading.startswith("Vote:")


def parser() -> MarkdownIt:
    """The reader of a deck's Markdown. HTML in it stays text."""
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    return markdown.use(dollarmath_plugin, double_inline=True)


def path_for(lesson: Path, source: Path) -> Path:
    """Where a lesson's deck is, if it has one. `source` is the masters' folder."""
    return source / FOLDER / f"{lesson.stem}.md"


def read(path: Path) -> list[Slide]:
    """The slides of a deck. The first is the title slide."""
    try:
        text = path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise CourseError(f"{path} is not in UTF-8. Save it again with that encoding.") from None

    lines = text.split("\n")
    tokens = parser().parse(text)
    headings = [
        (opening.map, content.content)
        for opening, content in zip(tokens, tokens[1:], strict=False)
        if _begins_slide(opening) and opening.map
    ]
    starts = [first for (first, _), _ in headings]
    if not starts or any(line.strip() for line in lines[: starts[0]]):
        raise CourseError(f"{path} must begin with the lecture's title, as in: # Metropolis")

    slides = []
    for ((first, after_heading), heading), end in zip(headings, [*starts[1:], None], strict=True):
        shown, notes = _split_at_notes(lines[after_heading:end])
        slides.append(Slide(first + 1, heading, shown, notes))
    return slides


def _begins_slide(token: Token) -> bool:
    return token.type == "heading_open" and token.tag in ("h1", "h2") and token.level == 0


def _split_at_notes(lines: list[str]) -> tuple[str, str]:
    """What the room sees, and what only the speaker sees."""
    for position, line in enumerate(lines):
        marker = _NOTES.match(line)
        if marker:
            notes = [line[marker.end() :], *lines[position + 1 :]]
            return "\n".join(lines[:position]).strip(), "\n".join(notes).strip()
    return "\n".join(lines).strip(), ""
