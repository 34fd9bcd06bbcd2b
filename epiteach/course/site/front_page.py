"""The front page. Its hidden tables of contents also set the order of every page's sidebar."""

import re
from pathlib import Path
from string import Template

from epiteach.course.site.outline import Lesson
from epiteach.course.site.repository import Repository

_TEMPLATE = Path(__file__).with_name("front_page.md")

# These three patterns find parts of the README. A line with a picture:
#     ![An outbreak](docs/images/outbreak.png)
_PICTURE_LINE = re.compile(r"^!\[.+\]\(docs/.+\)$", re.MULTILINE)
# A row of the table of the manual's pages. The group is the page's path:
#     | [Teaching](docs/teaching.md) | ...
_MANUAL_ROW = re.compile(r"^\| *\[.+?\]\((docs/[^/()\s]+\.md)\)", re.MULTILINE)
# A row of the table of lessons. The groups are the lesson's stem and the next cell of the row:
#     | [Metropolis](lessons/03_metropolis.ipynb) | what it teaches |
_LESSON_ROW = re.compile(r"\(lessons/(\w+)\.ipynb\) *\|([^|\n]+)\|")


def page(lessons: list[Lesson], root: Path, repository: Repository | None) -> str:
    """The front page of the course in `root`, in Markdown."""
    readme = (root / "README.md").read_text(encoding="utf-8")
    picture = _PICTURE_LINE.search(readme)
    core = [lesson for lesson in lessons if lesson.kind == "core"]
    main = [lesson for lesson in lessons if lesson.kind != "elective"]
    electives = [lesson for lesson in lessons if lesson.kind == "elective"]

    template = Template(_TEMPLATE.read_text(encoding="utf-8"))
    return template.substitute(
        core=len(core),
        electives=len(electives),
        first=lessons[0].stem,
        run=_run_buttons(lessons[0], repository),
        picture=picture[0] if picture else "",
        main_cards=_cards(main, readme),
        elective_cards=_cards(electives, readme),
        sidebar=_sidebar(main, electives, root, readme),
    )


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
            f"[**{lesson.number}** {lesson.title}](lessons/{lesson.stem}.ipynb)\n\n"
            f"{capitalised}\n:::"
        )
    return "\n".join(cards)


def _sidebar(main: list[Lesson], electives: list[Lesson], root: Path, readme: str) -> str:
    """A hidden table of contents for each part of the sidebar."""
    unnumbered = sorted(path.name for path in (root / "lessons").glob("[!0-9.]*.ipynb"))
    unnumbered_pages = [f"lessons/{name}" for name in unnumbered]  # such as the glossary
    entries_by_caption = {
        "": ["Map of the course <map>", "About the course <README>"],
        "Lessons": [f"{lesson.label} <lessons/{lesson.stem}>" for lesson in main],
        "Electives": [f"{lesson.label} <lessons/{lesson.stem}>" for lesson in electives],
        "Look up": [*unnumbered_pages, "reference/index"],
        "Manual": _manual_pages(root, readme),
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
