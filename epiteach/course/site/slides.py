"""Write the lectures' decks as pages that Reveal.js presents.

The decks share MathJax, and the widgets' frames and script, with the rest of the site.
"""

import html
import importlib.resources
import io
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote

from markdown_it import MarkdownIt
from markdown_it.token import Token
from PIL import Image

from epiteach.course import notebooks
from epiteach.course.site import deck
from epiteach.course.site.deck import Slide
from epiteach.course.site.deck_pictures import Finder, OwnPicture
from epiteach.course.site.frame_cache import Frames
from epiteach.course.site.lesson_figures import Figure, Place, name_by_content

LIST_PAGE = f"{deck.FOLDER}/index"

_LIST = """\
# Lectures

Each deck is a lecture to give before the class opens the notebook. It has the lesson's own figures
and widgets, questions for the room to vote on, and speaker's notes.
[Lecturing](../docs/lecturing.md) explains how to present, print and edit a deck.

<ul class="lectures">
{items}
</ul>
"""
_FILES = Path(__file__).with_name("slide_files")
# What the decks use of Reveal.js, and of the font that comes with it.
_REVEAL_FILES = (
    "LICENSE",
    "dist/reset.css",
    "dist/reveal.css",
    "dist/reveal.js",
    "dist/theme/fonts/source-sans-pro",
    "plugin/notes/notes.js",
)
# A picture that is at most this many times as wide as it is high has the text at its side.
_WIDEST_BESIDE_TEXT = 1.5
# The same for a widget and its controls, which need less width than text does.
_WIDEST_BESIDE_CONTROLS = 1.7
_MOST_ENLARGEMENT = 2  # of a small figure, which would otherwise be blurred
# A browser may begin a line with the comma after a formula, unless the two are in one element.
_PUNCTUATION_AFTER_FORMULA = re.compile(r"(\\\))(</span>)([.,;:?!)]+)")


@dataclass(frozen=True)
class Lecture:
    """A lesson's deck, with the picture of each slide."""

    lesson: Path
    slides: list[Slide]
    pictures: list[Figure | OwnPicture | None]

    @classmethod
    def read(cls, lesson: Path, deck_path: Path, finder: Finder) -> "Lecture":
        """Read a deck, and find its pictures."""
        slides = deck.read(deck_path)
        return cls(lesson, slides, [finder.picture_on(slide, deck_path) for slide in slides])

    @property
    def url(self) -> str:
        """The address of its page, from the top of the site."""
        return f"{deck.FOLDER}/{quote(self.lesson.stem)}.html"

    @property
    def widgets(self) -> list[Place]:
        """The cells of the widgets that it shows."""
        figures = [picture for picture in self.pictures if isinstance(picture, Figure)]
        return [figure.place for figure in figures if figure.is_widget]


def list_page(lectures: list[Lecture]) -> str:
    """The page that lists the decks, in Markdown."""
    items = []
    for lecture in lectures:
        number = html.escape(lecture.lesson.stem.partition("_")[0])
        title = _renderer().renderInline(lecture.slides[0].heading)
        link = f'<a href="../{lecture.url}">{number} · {title}</a>'
        items.append(f"<li>{link} ({len(lecture.slides)} slides)</li>")
    return _LIST.format(items="\n".join(items))


def write(lectures: list[Lecture], frames: dict[Place, Frames], site: Path) -> None:
    """Write each lecture's page in the site, with its pictures, scripts and styles."""
    if not lectures:
        return
    folder = site / deck.FOLDER
    _copy_static_files(folder / "static")
    template = Template((_FILES / "deck.html").read_text(encoding="utf-8"))
    for lecture in lectures:
        sections = []
        for slide, picture in zip(lecture.slides, lecture.pictures, strict=True):
            sections.append(_section(lecture, slide, picture, frames, folder))
        page = template.substitute(
            title=html.escape(lecture.slides[0].heading), slides="\n".join(sections)
        )
        notebooks.write_text(page, folder / f"{lecture.lesson.stem}.html")


def _copy_static_files(folder: Path) -> None:
    reveal = Path(str(importlib.resources.files("sphinx_revealjs"))) / "_static" / "revealjs"
    for name in _REVEAL_FILES:
        copy = folder / "reveal" / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        if (reveal / name).is_dir():
            shutil.copytree(reveal / name, copy, ignore=shutil.ignore_patterns("*.eot", "*.ttf"))
        else:
            shutil.copyfile(reveal / name, copy)
    for name in ("slides.css", "slides.js"):
        shutil.copyfile(_FILES / name, folder / name)


def _section(
    lecture: Lecture,
    slide: Slide,
    picture: Figure | OwnPicture | None,
    frames: dict[Place, Frames],
    folder: Path,
) -> str:
    """One slide, as HTML. Its picture is written to a file in `folder`."""
    markdown = _renderer()
    heading = markdown.renderInline(slide.heading)
    classes = ["slide-body"]
    parts = []
    if slide is lecture.slides[0]:
        classes.append("title")
        parts.append(f"<h1>{heading}</h1>")
    elif slide.is_vote:
        classes.append("vote")
        question = heading.removeprefix("Vote:").strip()
        parts.append(
            f'<h2><span class="badge">Vote</span> {question[:1].upper()}{question[1:]}</h2>'
        )
    else:
        parts.append(f"<h2>{heading}</h2>")

    if picture:
        parts.append(_picture(picture, frames, folder))
        classes.append(_layout(picture))
    parts.append(f'<div class="text">{markdown.render(slide.text)}</div>')
    if slide is lecture.slides[0]:
        parts.append(_title_links(lecture.lesson))

    body = f'<div class="{" ".join(classes)}">{"".join(parts)}</div>'
    body = _PUNCTUATION_AFTER_FORMULA.sub(r"\1\3\2", body)
    return f'<section>{body}<aside class="notes">{markdown.render(slide.notes)}</aside></section>'


def _title_links(lesson: Path) -> str:
    """The foot of the title slide, which tells a lecturer how to use the deck."""
    return (
        f'<p class="how-to"><a href="../lessons/{quote(lesson.stem)}.html">The lesson</a> · '
        "The arrow keys turn the slides, F fills the screen and S opens the speaker's notes · "
        'Print <a href="?print-pdf">the slides</a>, or '
        '<a href="?print-pdf&amp;showNotes=separate-page">the slides and notes</a></p>'
    )


def _picture(picture: Figure | OwnPicture, frames: dict[Place, Frames], folder: Path) -> str:
    style = ""
    if isinstance(picture, OwnPicture):
        content = picture.path.read_bytes()
        file_name = name_by_content(content, picture.path.suffix)
        alt = picture.alt
    else:
        content = picture.still.png
        file_name = picture.still.file_name
        alt = picture.still.alt
        if picture.still.width:
            style = f"max-width: {_MOST_ENLARGEMENT * picture.still.width}px"
    notebooks.write_bytes(content, folder / "pictures" / file_name)

    image = f'<img src="pictures/{quote(file_name)}" alt="{html.escape(alt)}" style="{style}">'
    figure = f"<figure>{image}</figure>"
    if isinstance(picture, Figure) and picture.place in frames:
        return frames[picture.place].around(figure, site_url="../")
    return figure


def _layout(picture: Figure | OwnPicture) -> str:
    """The classes of `slides.css` that arrange a slide with this picture."""
    if isinstance(picture, OwnPicture):
        return "stacked"
    width, height = Image.open(io.BytesIO(picture.still.png)).size
    if picture.is_widget:
        return "stacked tall-widget" if width <= _WIDEST_BESIDE_CONTROLS * height else "stacked"
    return "beside" if width <= _WIDEST_BESIDE_TEXT * height else "stacked"


def _renderer() -> MarkdownIt:
    """Turns a slide's Markdown into HTML, with mathematics in the brackets that MathJax finds."""
    markdown = deck.parser()
    markdown.add_render_rule("image", lambda *_: "")  # the picture has a place of its own
    markdown.add_render_rule("math_inline", _inline_math)
    for rule in ("math_block", "math_block_label", "math_inline_double"):
        markdown.add_render_rule(rule, _displayed_math)
    return markdown


def _inline_math(_renderer: Any, tokens: Sequence[Token], position: int, *_: Any) -> str:
    return rf'<span class="math">\({html.escape(tokens[position].content)}\)</span>'


def _displayed_math(_renderer: Any, tokens: Sequence[Token], position: int, *_: Any) -> str:
    return rf'<span class="math displayed">\[{html.escape(tokens[position].content)}\]</span>'
