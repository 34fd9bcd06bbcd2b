"""Build the site: gather its pages, run Sphinx on them, and put the result in place."""

import importlib.util
import io
import os
import shutil
import tempfile
from pathlib import Path

from epiteach.course import notebooks
from epiteach.course.notebooks import CourseError
from epiteach.course.site import (
    course_map,
    destination,
    front_page,
    lesson_page,
    outline,
    reference,
)
from epiteach.course.site.links import Links
from epiteach.course.site.repository import Repository

_REQUIRED_MODULES = ("sphinx", "myst_nb", "sphinx_book_theme", "sphinx-mathjax-offline")


def build(out: Path, repository: Repository | None = None, root: Path | None = None) -> None:
    """Write the site in `out`. If Sphinx warns of anything, `out` stays as it was.

    Parameters
    ----------
    out : Path
        A new or empty folder, or an earlier site.
    repository : Repository, optional
        Where the Binder buttons and the links to the source lead.
    root : Path, optional
        The folder that holds README.md, docs/ and lessons/. By default, the course's own.
    """
    _check_installation()
    destination.check(out)
    if root is None:
        root = notebooks.shipped("lessons").parent

    with tempfile.TemporaryDirectory(prefix="epiteach-site-") as temporary:
        source = Path(temporary).resolve() / "source"
        built = Path(temporary).resolve() / "html"
        _write_sources(root, source, repository)
        _run_sphinx(source, built, repository)

        # These copies are what the download buttons give.
        for path in notebooks.select(root / "lessons"):
            shutil.copyfile(path, built / "lessons" / path.name)
        # Without this file, GitHub Pages may drop the folders whose names begin with _.
        (built / ".nojekyll").touch()
        destination.update(out, built)


def _check_installation() -> None:
    for module in _REQUIRED_MODULES:
        if importlib.util.find_spec(module) is None:
            raise CourseError(
                f'The website needs {module}. Install it with: pip install "epiteach[docs]"'
            )


def _write_sources(root: Path, source: Path, repository: Repository | None) -> None:
    """Write the files that Sphinx reads, in the folder `source`.

    Each has the same path as in the repository, so that relative links between them still work.
    """
    links = Links(root, repository)
    lessons = outline.read(root / "lessons")
    for path in notebooks.select(root / "lessons"):
        lesson_page.write(path, source / "lessons", links)
    for path in (root / "docs" / "images").glob("*.*"):
        notebooks.write_bytes(path.read_bytes(), source / path.relative_to(root))

    for file_name, text in reference.pages().items():
        notebooks.write_text(text, source / "reference" / file_name)
    notebooks.write_text(front_page.page(lessons, root, repository), source / "index.md")
    notebooks.write_text(course_map.page(lessons), source / "map.md")

    manual = [root / "README.md", *(root / "docs").glob("*.md")]
    for path in manual:
        relative_path = path.relative_to(root)
        text = links.rewrite(path.read_text(encoding="utf-8"), folder=relative_path.parent.name)
        notebooks.write_text(text, source / relative_path)


def _run_sphinx(source: Path, built: Path, repository: Repository | None) -> None:
    """Make HTML in `built` from the files in `source`. Raise an error if Sphinx warns."""
    # These are imported late, so that `_check_installation` can explain a missing package.
    from sphinx.application import Sphinx
    from sphinx.util.console import strip_colors
    from sphinx.util.docutils import docutils_namespace, patch_docutils

    from epiteach.course.site import extension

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
        app.build()

    warnings = strip_colors(warning_log.getvalue())
    # Without the temporary folder, each path in a warning is the file's path in the repository.
    warnings = warnings.replace(f"{source}{os.sep}", "").strip()
    if warnings:
        raise CourseError(f"The site was not written, because Sphinx warned:\n{warnings}")
