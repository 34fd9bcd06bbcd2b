"""The front page. Its hidden tables of contents also set the order of every page's sidebar."""

import re
from pathlib import Path
from string import Template
from urllib.parse import quote

from epiteach.course import notebooks
from epiteach.course.site import lesson_figures, lesson_page, slides
from epiteach.course.site.contents import Contents
from epiteach.course.site.frame_cache import Frames
from epiteach.course.site.lesson_figures import Place
from epiteach.course.site.outline import Lesson
from epiteach.course.site.repository import Repository

_TEMPLATE = Path(__file__).with_name("front_page.md")

# The widget at the top of the page. A site without it shows the first widget that it has.
_SHOWPIECE_LESSON = "03_metropolis"
_SHOWPIECE_FIGURE = "sigma-widget"
_SHOWPIECE_INVITATION = (
    "How far should a random walk jump? Move σ, and watch the effective sample size. "
    "This widget comes from"
)
_ELECTIVES_HEADING = (
    "## Electives\n\n"
    "You can take most of these in any order. [The map](map.md) shows what each builds on."
)
_LECTURES_ITEM = (
    f"- [The lectures]({slides.LIST_PAGE}.md) have slides, questions for the room and "
    "speaker's notes."
)

# A row of the table of the manual's pages. The group is the page's path:
#     | [Teaching](docs/teaching.md) | ...
_MANUAL_ROW = re.compile(r"^\| *\[.+?\]\((docs/[^/()\s]+\.md)\)", re.MULTILINE)
# A row of the table of lessons. The groups are the lesson's stem and the next cell of the row:
#     | [Metropolis](lessons/03_metropolis.ipynb) | what it teaches |
_LESSON_ROW = re.compile(r"\(lessons/(\w+)\.ipynb\) *\|([^|\n]+)\|")


def write(
    course: Contents,
    lessons: list[Lesson],
    frames: dict[Place, Frames],
    repository: Repository | None,
    folder: Path,
) -> None:
    """Write the front page in `folder`, as Markdown, with its picture."""
    readme = (course.root / "README.md").read_text(encoding="utf-8")
    main = [lesson for lesson in lessons if lesson.kind != "elective"]
    electives = [lesson for lesson in lessons if lesson.kind == "elective"]

    template = Template(_TEMPLATE.read_text(encoding="utf-8"))
    page = template.substitute(
        extent=_extent(course, lessons),
        first=lessons[0].address,
        run=_run_buttons(lessons[0], repository),
        showpiece=_showpiece(course, frames, folder),
        main_section=_section("## The lessons", main, readme),
        elective_section=_section(_ELECTIVES_HEADING, electives, readme),
        lectures=_LECTURES_ITEM if course.decks else "",
        sidebar=_sidebar(main, electives, course, readme),
    )
    notebooks.write_text(page, folder / "index.md")


def _extent(course: Contents, lessons: list[Lesson]) -> str:
    """The end of the opening sentence. Only the whole course may claim to cover so much."""
    if course.left_out:
        return "the lessons below"
    kinds = [lesson.kind for lesson in lessons]
    return (
        f"{kinds.count('core')} lessons that run from a posterior on a grid to particle MCMC, "
        f"with practicals, a project and {kinds.count('elective')} electives"
    )


def _showpiece(course: Contents, frames: dict[Place, Frames], folder: Path) -> str:
    """A moving widget, with a link to its lesson."""
    places = [place for place in frames if frames[place].moves and place.lesson in course.chosen]
    if not places:
        return ""
    cells = {place: notebooks.read(place.lesson).cells[place.position] for place in places}
    favourites = [
        place
        for place, cell in cells.items()
        if (place.lesson.stem, cell.metadata.get("figure"))
        == (_SHOWPIECE_LESSON, _SHOWPIECE_FIGURE)
    ]
    place = favourites[0] if favourites else places[0]

    still = lesson_figures.still(notebooks.pictures(cells[place])[0], place.lesson)
    widget = lesson_page.figure(still, folder, frames[place], site_url="")
    invitation = _SHOWPIECE_INVITATION if favourites else "This widget comes from"
    return f"{widget}\n\n{invitation} [](lessons/{quote(place.lesson.name)})."


def _section(heading: str, lessons: list[Lesson], readme: str) -> str:
    if not lessons:
        return ""
    return f"{heading}\n\n::::lesson-cards\n{_cards(lessons, readme)}\n::::"


def _run_buttons(first_lesson: Lesson, repository: Repository | None) -> str:
    buttons = '<a class="button" href="docs/install.html">Install it</a>'
    if repository:
        binder_url = repository.binder_url(f"{first_lesson.stem}.ipynb")
        buttons += f' <a class="button" href="{binder_url}">Run on Binder</a>'
    return buttons


def _cards(lessons: list[Lesson], readme: str) -> str:
    """A card for each lesson, with its description in the README, or else its opening question."""
    descriptions = dict(_LESSON_ROW.findall(readme))
    cards = []
    for lesson in lessons:
        description = descriptions.get(lesson.stem, lesson.question).strip()
        capitalised = description[:1].upper() + description[1:]
        cards.append(
            f":::{{container}} lesson-card {lesson.kind}\n"
            f"[**{lesson.number}** {lesson.title}]({lesson.address}.ipynb)\n\n"
            f"{capitalised}\n:::"
        )
    return "\n".join(cards)


def _sidebar(main: list[Lesson], electives: list[Lesson], course: Contents, readme: str) -> str:
    """A hidden table of contents for each part of the sidebar."""
    unnumbered = [path.name for path in course.chosen if not path.name[0].isdigit()]
    lectures = [slides.LIST_PAGE] if course.decks else []
    unnumbered_pages = [f"lessons/{name}" for name in unnumbered]  # such as the glossary
    entries_by_caption = {
        "": ["Map of the course <map>", *lectures, "About the course <README>"],
        "Lessons": [f"{lesson.label} <lessons/{lesson.stem}>" for lesson in main],
        "Electives": [f"{lesson.label} <lessons/{lesson.stem}>" for lesson in electives],
        "Look up": [*unnumbered_pages, "reference/index"],
        "Manual": _manual_pages(course.root, readme),
    }
    toctrees = []
    for caption, entries in entries_by_caption.items():
        if entries:
            toctrees.append(_toctree(caption, entries))
    return "\n".join(toctrees)


def _manual_pages(root: Path, readme: str) -> list[str]:
    """The manual's pages in the order of the README's tables, and then any others."""
    in_readme = _MANUAL_ROW.findall(readme)
    in_folder = sorted(f"docs/{path.name}" for path in (root / "docs").glob("*.md"))
    return list(dict.fromkeys(in_readme + in_folder))  # drops repeats, and keeps the order


def _toctree(caption: str, entries: list[str]) -> str:
    lines = ["```{toctree}", ":hidden:"]
    if caption:
        lines.append(f":caption: {caption}")
    lines += ["", *entries, "```"]
    return "\n".join(lines)
