"""Build the site: gather its pages, run Sphinx on them, and put the result in place."""

import io
import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util.console import strip_colors
from sphinx.util.docutils import docutils_namespace, patch_docutils

from epiteach.course import notebooks
from epiteach.course.notebooks import CourseError
from epiteach.course.site import (
    contents,
    course_map,
    destination,
    extension,
    frame_cache,
    front_page,
    lesson_figures,
    lesson_page,
    outline,
    reference,
    slides,
)
from epiteach.course.site.contents import Contents
from epiteach.course.site.deck_pictures import Finder
from epiteach.course.site.frame_cache import Frames
from epiteach.course.site.lesson_figures import Place
from epiteach.course.site.links import Links
from epiteach.course.site.repository import Repository
from epiteach.course.site.slides import Lecture
from epiteach.sampling.progress import progress_bar


def build(
    out: Path,
    repository: Repository | None = None,
    root: Path | None = None,
    *,
    source: Path | None = None,
    lessons: Sequence[str] = (),
) -> list[str]:
    """Write the site in `out`. If Sphinx warns of anything, `out` stays as it was.

    Parameters
    ----------
    out : Path
        A new or empty folder, or an earlier site.
    repository : Repository, optional
        Where the Binder buttons and the links to the source lead.
    root : Path, optional
        The folder that holds README.md, docs/ and lessons/. By default, the course's own.
    source : Path, optional
        An instructor's own masters, whose lessons then take the place of those in `root`.
    lessons : sequence of str
        The numbers of the lessons that are wanted. By default, all are.

    Returns
    -------
    list of str
        Sentences that say what the site has, and anything that its author may not expect.
    """
    destination.check(out)
    if root is None:
        root = notebooks.shipped("lessons").parent

    with tempfile.TemporaryDirectory(prefix="epiteach-site-") as temporary:
        scratch = Path(temporary).resolve()
        pages = scratch / "source"
        built = scratch / "html"

        # Drawing takes minutes, so the quick steps that can find a fault come first.
        course = contents.gather(root, source, lessons, scratch / "copies")
        for path in course.chosen:
            lesson_page.refuse_answers(path)
        numbered = outline.read(course.chosen, course.left_out)
        finder = Finder(course.copies)
        lectures = [Lecture.read(lesson, path, finder) for lesson, path in course.decks.items()]

        frames = frame_cache.get(_widgets(course, lectures), course.source)
        _write_pages(course, numbered, lectures, frames, repository, pages)
        _run_sphinx(pages, built, repository)

        slides.write(lectures, frames, built)
        for widget_frames in frames.values():
            widget_frames.copy_to(built)
        # These copies are what the download buttons give.
        for path in course.chosen:
            shutil.copyfile(path, built / "lessons" / path.name)
        # Without this file, GitHub Pages may drop the folders whose names begin with _.
        (built / ".nojekyll").touch()
        destination.update(out, built)
    return _report(course, frames)


def _widgets(course: Contents, lectures: list[Lecture]) -> list[Place]:
    """The cell of each widget on the site. A deck may show one of a lesson that is left out."""
    in_lessons = [place for path in course.chosen for place in lesson_figures.widgets(path)]
    in_decks = [place for lecture in lectures for place in lecture.widgets]
    return list(dict.fromkeys(in_lessons + in_decks))  # drops repeats, and keeps the order


def _write_pages(
    course: Contents,
    numbered: list[outline.Lesson],
    lectures: list[Lecture],
    frames: dict[Place, Frames],
    repository: Repository | None,
    folder: Path,
) -> None:
    """Write the files that Sphinx reads, in `folder`.

    Each has the same path as in the repository, so that relative links between them still work.
    """
    root = course.root
    links = Links(root, repository, course.left_out, course.source)
    slides_urls = {lecture.lesson: lecture.url for lecture in lectures}
    for path in course.chosen:
        lesson_page.write(path, folder / "lessons", links, frames, slides_urls.get(path))
    for path in (root / "docs" / "images").glob("*.*"):
        notebooks.write_bytes(path.read_bytes(), folder / path.relative_to(root))

    for file_name, text in reference.pages().items():
        notebooks.write_text(text, folder / "reference" / file_name)
    front_page.write(course, numbered, frames, repository, folder)
    notebooks.write_text(course_map.page(numbered), folder / "map.md")
    if lectures:
        notebooks.write_text(slides.list_page(lectures), folder / f"{slides.LIST_PAGE}.md")

    manual = [root / "README.md", *(root / "docs").glob("*.md")]
    for path in manual:
        relative_path = path.relative_to(root)
        text = links.rewrite(path.read_text(encoding="utf-8"), folder=relative_path.parent.name)
        notebooks.write_text(text, folder / relative_path)


def _run_sphinx(source: Path, built: Path, repository: Repository | None) -> None:
    """Make HTML in `built` from the files in `source`. Raise an error if Sphinx warns."""
    settings = extension.settings(repository)
    assignments = [f"{name} = {value!r}" for name, value in settings.items()]
    notebooks.write_lines(assignments, source / "conf.py")

    warning_log = io.StringIO()
    with patch_docutils(source), docutils_namespace():
        app = Sphinx(
            srcdir=source,
            confdir=source,
            outdir=built,
            doctreedir=built.with_name("doctrees"),
            buildername="html",
            status=None,
            warning=warning_log,
        )
        # Sphinx goes through the pages twice: it reads them all, and then it writes them.
        with progress_bar(2 * len(app.project.discover()), "Making pages") as bar:

            def count_page(*_: object) -> None:
                bar.update()

            app.connect("source-read", count_page)
            app.connect("doctree-resolved", count_page)
            app.build()

    warnings = strip_colors(warning_log.getvalue())
    # Without the temporary folder, each path in a warning is the file's path in the repository.
    warnings = warnings.replace(f"{source}{os.sep}", "").strip()
    if warnings:
        raise CourseError(f"The site was not written, because Sphinx warned:\n{warnings}")


def _report(course: Contents, frames: dict[Place, Frames]) -> list[str]:
    moving = sum(widget_frames.moves for widget_frames in frames.values())
    sentences = [
        f"Notebooks: {len(course.chosen)}. Decks: {len(course.decks)}. Moving widgets: {moving}. "
        f"Their masters are in {course.source}."
    ]
    for path in course.decks_without_lesson:
        sentences.append(f"{path} is not on the site, because there is no {path.stem}.ipynb.")
    for place, widget_frames in frames.items():
        wanted = widget_frames.index["settings_wanted"]
        drawn = len(widget_frames.index["frames"])
        if not widget_frames.moves:
            sentences.append(
                f"A widget of {place.lesson.name} stays a still. To move, it must be the only "
                "picture of its cell, and be an epiteach `Widget` with a slider or a menu."
            )
        elif drawn < wanted:
            sentences.append(
                f"A widget of {place.lesson.name} has {wanted:,} settings, and the site offers "
                f"{drawn} of them. To choose which, give its cell the metadata `notches`."
            )
    return sentences
