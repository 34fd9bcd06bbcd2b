"""The `epiteach` command: one function for each subcommand. `cli_options.py` has the options.

Each function imports what it needs only when it runs. A student's installation has no nbgrader,
jupytext or Sphinx, and `epiteach lab` and `epiteach join` must work without them.
"""

import io
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from epiteach.course import notebooks
from epiteach.course.cli_options import make_parser
from epiteach.course.notebooks import CourseError

if TYPE_CHECKING:
    from epiteach.course.grading.submission import Submission
    from epiteach.course.grading.term import Outcome
    from epiteach.course.roster import Roster

# Exit statuses.
_SUCCESS = 0
_FAILURE = 1

# The extra of pyproject.toml that installs each optional package.
_EXTRA_FOR_PACKAGE = {"nbgrader": "teach", "jupytext": "dev"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = _parse(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A student's name may have letters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")

    commands = {
        "lab": _lab,
        "join": _join,
        "build": _build,
        "site": _site,
        "assign": _assign,
        "grade": _grade,
    }
    try:
        status = commands[arguments.command](arguments)
    except (CourseError, OSError) as error:
        _print_error(str(error))
        return _FAILURE
    except ModuleNotFoundError as error:
        if error.name not in _EXTRA_FOR_PACKAGE:
            raise
        install = f'pip install ".[{_EXTRA_FOR_PACKAGE[error.name]}]"'
        _print_error(f"this needs {error.name}. In the checkout, run: {install}")
        return _FAILURE
    except KeyboardInterrupt:
        _print_error("stopped. The same command carries on from here.")
        return _FAILURE

    # A command that can fail only by raising an error returns no status.
    return _SUCCESS if status is None else status


def _parse(argv: Sequence[str] | None) -> Namespace:
    """Parse the command line. Only `lab` accepts unknown options, which it passes to JupyterLab."""
    parser = make_parser()
    arguments, unknown = parser.parse_known_args(argv)
    if unknown and arguments.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    arguments.others = unknown
    return arguments


def _print_error(message: str) -> None:
    print(f"epiteach: {message}", file=sys.stderr)


def _lab(arguments: Namespace) -> None:
    """Open JupyterLab on a folder, or on a student's lessons from their class's download."""
    from epiteach.course import download, lab

    given = arguments.folder or Path()
    # Any zip is taken for a download, so that a missing or damaged one is reported as such.
    names_a_zip = given.suffix == ".zip" and not given.is_dir()
    if download.is_download(given) or names_a_zip:
        folder = download.default_destination()
        download.join(given, folder, arguments.id)
    elif arguments.id:
        raise CourseError("--id goes with your class's download, as in: lab week4.zip --id s001")
    elif arguments.folder:
        folder = arguments.folder
    else:
        folder = lab.default_folder()

    options = list(arguments.others)
    if arguments.port is not None:
        options.insert(0, f"--port={arguments.port}")
    lab.launch(folder, options)


def _join(arguments: Namespace) -> None:
    """Take a student's lessons from their class's download."""
    from epiteach.course import download

    download.join(arguments.download, download.default_destination(), arguments.id)


def _build(arguments: Namespace) -> int:
    """Build lessons from their masters, or with --check report those that are out of date."""
    from epiteach.course import build, masters

    source = arguments.source
    out = arguments.out or source.resolve().parent / "lessons"
    if out.resolve() == source.resolve():
        raise CourseError("The lessons would replace their masters. Give another folder as --out.")

    if arguments.draft:
        master_paths = [source / f"{arguments.draft.stem}.ipynb"]
    else:
        master_paths = notebooks.select(source, arguments.lessons)

    if arguments.draft or arguments.run:
        source.mkdir(parents=True, exist_ok=True)
        notebooks.load_checks(source)
        for path in master_paths:
            # With --run, each master is its own draft.
            masters.make_master(draft=arguments.draft or path, path=path)

    stale = build.build(master_paths, out, check=arguments.check, reworded=arguments.reworded)
    for path in stale:
        if arguments.check:
            print(f"{path} is stale: run `epiteach build`.")
        else:
            print(f"Built {path}")

    builds_all_lessons = not (arguments.lessons or arguments.draft)
    without_master = _lessons_without_master(out, source) if builds_all_lessons else []
    for path in without_master:
        print(f"{path} has no master.")

    if arguments.check and (stale or without_master):
        return _FAILURE
    return _SUCCESS


def _lessons_without_master(lessons_folder: Path, masters_folder: Path) -> list[Path]:
    numbered = sorted(lessons_folder.glob("[0-9]*.ipynb"))
    return [path for path in numbered if not (masters_folder / path.name).exists()]


def _site(arguments: Namespace) -> None:
    """Build the website."""
    from epiteach.course.site import installation
    from epiteach.course.site.repository import Repository

    repository = None
    if arguments.repository is not None:
        repository = Repository.parse(arguments.repository, arguments.branch or "main")
    elif arguments.branch:
        raise CourseError("--branch is a branch of a repository. Give that with --repository.")

    installation.check()
    from epiteach.course.site import building

    # `build` reads ./solutions by default, so an instructor may expect that of `site` too.
    masters_here = Path("solutions").resolve()
    are_other_masters = masters_here != notebooks.shipped("solutions").resolve()
    if not arguments.source and masters_here.is_dir() and are_other_masters:
        print("This builds the installed course. For your own, add: --source solutions")

    report = building.build(
        arguments.out, repository, source=arguments.source, lessons=arguments.lessons
    )
    print(*report, sep="\n")
    print(f"The site is in {arguments.out}. Open {arguments.out / 'index.html'} in a browser.")


def _assign(arguments: Namespace) -> None:
    """Hand out lessons, as a folder for each student or as one download for the class."""
    from epiteach.course import handout, roster

    class_list = roster.load(arguments.roster, arguments.id_column, arguments.sheet)
    if class_list.is_blind:
        raise CourseError(f"{arguments.roster} is anonymous, and has no ids that students know.")
    print(class_list.account)

    source = _masters_folder(arguments)
    masters = notebooks.select_with_glossary(source, arguments.lessons)
    notebooks.load_checks(source)

    secret_file = _secret_file(arguments)
    secret = handout.read_secret(secret_file)
    if secret is None:
        secret = handout.make_secret(secret_file)

    out = arguments.out
    if out.suffix.lower() == ".zip" and not out.is_dir():
        handout.publish(class_list, masters, out, secret)
        print(f"Post {out} for the whole class. Its {notebooks.HANDOUT_NOTE} says what to do.")
    else:
        students = class_list.students
        new_files = handout.assign(students, masters, out, secret)
        print(f"The folders are in {out}. Students: {len(students)}. New files: {new_files}.")

    if any(handout.gives_a_region(notebooks.read(path)) for path in masters):
        table = handout.list_regions(class_list.students, out, secret)
        print(f"Each student has a region for the project. They are listed for you in {table}.")


def _grade(arguments: Namespace) -> int:
    """Mark the submissions, and add the marks to the term's record in --out."""
    from epiteach.course import handout
    from epiteach.course.grading import batch, collect, kernel, record, term

    # Marking takes a long time, so look for every fault in the arguments first.
    out = arguments.out
    if out.resolve().is_relative_to(arguments.submissions.resolve()):
        raise CourseError("Submissions are never changed, so --out must lie outside their folder.")
    secret_file = _secret_file(arguments)
    if arguments.secret_file and not secret_file.exists():
        raise CourseError(f"There is no file {secret_file}.")
    class_list = _load_optional_roster(arguments)
    so_far = record.Record.read(out)  # raises an error if the record is damaged

    source = _masters_folder(arguments)
    masters = notebooks.select(source)
    only: tuple[str, ...] = ()  # the names of the lessons to mark, where none means all
    if arguments.lessons:
        only = tuple(path.stem for path in notebooks.select(source, arguments.lessons))

    known_roster = class_list or so_far.roster
    submissions = _students_files(arguments, known_roster)
    # With no notebook and nothing else to go by, this is probably the wrong folder.
    if not any(file.is_notebook for file in submissions) and not only and not so_far.runs:
        raise CourseError(collect.NO_NOTEBOOKS)
    print(collect.describe_layout(submissions))

    secret = handout.read_secret(secret_file)
    limits = kernel.Limits(arguments.timeout, arguments.memory)
    marked = batch.mark_all(
        submissions,
        masters,
        progress=out / ".progress",
        secret=secret,
        limits=limits,
        jobs=arguments.jobs,
        only=only,
        roster=known_roster,
        earlier=so_far.versions,
    )
    outcome = term.add_hand_in(marked, out, masters, class_list, only, submissions, secret)
    _print_grading_summary(outcome, out)
    return _FAILURE if outcome.faults else _SUCCESS


def _students_files(arguments: Namespace, roster: "Roster | None") -> "list[Submission]":
    """The files that students have sent. Any others among the submissions are reported."""
    from epiteach.course.grading import collect

    found = collect.collect(arguments.submissions, arguments.layout)
    others = collect.without_senders(found, roster)
    if len(others) == len(found):
        raise CourseError(collect.NO_NOTEBOOKS)
    if others:
        names = ", ".join(file.file for file in others)
        print(f"These files are in no student's folder, so they are left out: {names}.")
    return [file for file in found if file not in others]


def _load_optional_roster(arguments: Namespace) -> "Roster | None":
    """Read the roster that `grade` was given, if it was given one, and say what it holds."""
    from epiteach.course import roster

    if arguments.roster:
        class_list = roster.load(arguments.roster, arguments.id_column, arguments.sheet)
        print(class_list.account)
        return class_list
    if arguments.id_column or arguments.sheet:
        raise CourseError("--id-column and --sheet describe a roster. Give it with --roster.")
    return None


def _print_grading_summary(outcome: "Outcome", out: Path) -> None:
    rows = len(outcome.grades)
    to_review = sum(1 for grade in outcome.grades if grade.reasons)
    print(f"The marks are in {out / 'gradebook.csv'}. Rows: {rows}. To review: {to_review}.")
    print(f"The feedback pages are in {out / 'feedback'}. The class is in {out / 'overview.html'}.")
    if to_review:
        print(f"Enter your own marks in {out / 'manual.csv'}, and run the same command again.")
    if outcome.uploads:
        upload_paths = [str(out / name) for name in outcome.uploads]
        print(f"To upload: {', '.join(upload_paths)}")
    for notice in outcome.notices:
        print(notice)
    for fault in outcome.faults:
        _print_error(fault)


def _masters_folder(arguments: Namespace) -> Path:
    """The folder given as --source, or else the course's own masters."""
    return arguments.source or notebooks.shipped("solutions")


def _secret_file(arguments: Namespace) -> Path:
    """The file given as --secret-file, or else the usual one in the current folder."""
    return arguments.secret_file or Path(notebooks.SECRET_FILE)
