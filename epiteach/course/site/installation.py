"""Confirm that the website's tools are installed, before any file that needs them is imported."""

import importlib.util

from epiteach.course.notebooks import CourseError

_REQUIRED_MODULES = (
    "sphinx",
    "myst_nb",
    "sphinx_book_theme",
    "sphinx-mathjax-offline",
    "sphinx_revealjs",
    "nbgrader",
)


def check() -> None:
    """Raise an error that says what to install, if a tool is missing."""
    for module in _REQUIRED_MODULES:
        if importlib.util.find_spec(module) is None:
            raise CourseError(
                f'The website needs {module}. Install it with: pip install "epiteach[docs]"'
            )
