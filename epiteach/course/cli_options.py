"""The arguments and options of the `epiteach` command, with the text of its help."""

import argparse
import os
from argparse import ArgumentParser
from pathlib import Path

from epiteach.course import notebooks

_SUBMISSION_LAYOUTS = ("folders", "canvas", "moodle", "blackboard", "brightspace")
_MAX_DEFAULT_JOBS = 8


def make_parser() -> ArgumentParser:
    """Return the parser of the command line. It stores the subcommand's name as `command`."""
    parser = ArgumentParser(
        prog="epiteach", description="A course on Bayesian inference for epidemics."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    lab = commands.add_parser(
        "lab",
        help="open the course in JupyterLab",
        epilog="--verbose prints Jupyter's whole log. Other options, such as --no-browser, go to "
        "JupyterLab.",
    )
    _add_lab_options(lab)

    join = commands.add_parser("join", help="take your own lessons from your class's download")
    _add_join_options(join)

    build = commands.add_parser("build", help="make lessons/ from solutions/")
    _add_build_options(build)

    site = commands.add_parser("site", help="build the course as a static website")
    _add_site_options(site)

    assign = commands.add_parser(
        "assign", help="write a folder for each student, or with --out NAME.zip one download"
    )
    _add_assign_options(assign)

    grade = commands.add_parser(
        "grade",
        help="mark what was handed in",
        epilog="Grading runs the students' code with your rights. Use a throwaway account.",
    )
    _add_grade_options(grade)
    return parser


def _add_lab_options(parser: ArgumentParser) -> None:
    parser.add_argument("--port", type=int, help="default: 8888, or the next that is free")
    parser.add_argument(
        "folder", nargs="?", type=Path, help="or your class's download (default: epiteach-lessons)"
    )
    _add_student_id_option(parser)


def _add_join_options(parser: ArgumentParser) -> None:
    parser.add_argument("download", type=Path, help="the zip that your instructor posted")
    _add_student_id_option(parser)


def _add_student_id_option(parser: ArgumentParser) -> None:
    parser.add_argument("--id", help="your student id, for a download (default: ask)")


def _add_build_options(parser: ArgumentParser) -> None:
    parser.add_argument("lessons", nargs="*", metavar="LESSON", help="such as 03 (default: all)")
    parser.add_argument(
        "--source", type=Path, default=Path("solutions"), help="the masters' folder"
    )
    parser.add_argument("--out", type=Path, help="default: lessons/ beside the masters' folder")
    parser.add_argument(
        "--reworded", action="store_true", help="any changed question still asks the same thing"
    )

    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--check", action="store_true", help="write nothing; fail if any is stale")
    mode.add_argument("--run", action="store_true", help="execute the masters first")
    mode.add_argument("--draft", type=Path, help="first make this jupytext draft a master")


def _add_site_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="a new folder, or an earlier site"
    )
    parser.add_argument("--source", type=Path, metavar="DIR", help="your own masters and decks")
    parser.add_argument("--lessons", nargs="+", default=[], metavar="NN", help="default: all")
    parser.add_argument(
        "--repository", metavar="URL", help="on GitHub, or OWNER/NAME: adds the Binder buttons"
    )
    parser.add_argument("--branch", metavar="NAME", help="the repository's branch (default: main)")


def _add_assign_options(parser: ArgumentParser) -> None:
    parser.add_argument("roster", type=Path, help="a class list in CSV, TSV, xlsx, xls or ods")
    _add_class_options(parser)


def _add_grade_options(parser: ArgumentParser) -> None:
    processors = os.cpu_count() or 1
    default_jobs = min(processors, _MAX_DEFAULT_JOBS)

    parser.add_argument("submissions", type=Path, help="a folder for each student, or an export")
    parser.add_argument("--jobs", type=_positive_integer, default=default_jobs)
    parser.add_argument(
        "--timeout", type=_positive_integer, default=60, help="seconds a cell (default: 60)"
    )
    parser.add_argument("--memory", type=_positive_integer, default=2000, help="MB (default: 2000)")
    parser.add_argument("--roster", type=Path, metavar="FILE", help="adds names and totals.csv")
    parser.add_argument(
        "--layout", choices=_SUBMISSION_LAYOUTS, help="if it could be read in two ways"
    )
    _add_class_options(parser)


def _add_class_options(parser: ArgumentParser) -> None:
    """Add the options that `assign` and `grade` have in common."""
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--lessons", nargs="+", default=[], metavar="NN", help="default: all")
    parser.add_argument("--id-column", metavar="NAME", help="the roster's column of ids")
    parser.add_argument("--sheet", metavar="NAME", help="the roster's sheet, in a workbook")
    parser.add_argument("--source", type=Path, metavar="DIR", help="your own masters")
    parser.add_argument(
        "--secret-file",
        type=Path,
        metavar="FILE",
        help=f"default: {notebooks.SECRET_FILE}, which `assign` makes",
    )


def _positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)
