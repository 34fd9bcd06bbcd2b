"""Mark everything in one hand-in, in parallel, and save each result for later runs."""

import hashlib
import json
import re
import tempfile
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TypedDict

from epiteach.course import handout, notebooks
from epiteach.course.grading import kernel, owners, privacy
from epiteach.course.grading.collect import collect
from epiteach.course.grading.grades import Grade, Mark, best_versions
from epiteach.course.grading.kernel import Limits
from epiteach.course.grading.marking import mark
from epiteach.course.grading.marking_scheme import Lesson
from epiteach.course.grading.recognition import recognise
from epiteach.course.grading.submission import Submission
from epiteach.sampling.progress import progress_bar

# Any import from epiteach, except those that only declare or call a check and compile nothing.
_USES_THE_LIBRARY = re.compile(r"import epiteach|from epiteach(?!\.course|\.lessons\.exercises)")


class _Conditions(TypedDict):
    """What is saved beside a notebook's marks, to tell whether marking again could give more."""

    limits: dict[str, float]
    installed: str  # a digest of the installed packages


@dataclass
class _Job:
    """A notebook that has to be run."""

    submission: Submission
    lesson: Lesson
    result: Grade  # its marks are filled in when the job is done
    files: dict[str, bytes]  # for the kernel's scratch folder
    progress_file: Path


def grade(
    submissions: Path,
    masters: list[Path],
    progress: Path,
    secret: str | None,
    limits: Limits,
    jobs: int,
) -> list[Grade]:
    """One grade for each student and lesson in a folder or zip. See `mark_all` for the rest."""
    marked = mark_all(collect(submissions), masters, progress, secret, limits, jobs)
    return best_versions(owners.identify(marked))


def mark_all(
    handed_in: list[Submission],
    masters: list[Path],
    progress: Path,
    secret: str | None,
    limits: Limits,
    jobs: int,
    only: Collection[str] = (),
) -> list[Grade]:
    """A grade for each file, under its sender's name.

    Parameters
    ----------
    handed_in
        The files.
    masters
        The master notebooks, which are all in one folder.
    progress
        The folder in which finished marking is saved, so that a later run need not repeat it.
    secret
        The secret that the lessons were handed out with, if any.
    limits
        The time and memory that each student's code may use.
    jobs
        How many notebooks are marked at once.
    only
        The names of the lessons to mark. Other lessons get no grade. The default is all.
    """
    source_folder = masters[0].parent
    notebooks.load_checks(source_folder)
    lessons = [Lesson(path) for path in masters]
    support_paths = handout.support_files(source_folder, [lesson.master for lesson in lessons])
    support_files = {path.name: path.read_bytes() for path in support_paths}
    package_digest = _package_digest()
    conditions = _Conditions(limits=asdict(limits), installed=kernel.installed_packages_digest())

    results = []
    to_run = []
    for submission in handed_in:
        lesson, doubts = recognise(submission, lessons, secret)
        if lesson and not lesson.tasks:  # the glossary, for example
            continue
        if lesson and only and lesson.name not in only:
            continue

        result = _unmarked_grade(submission, lesson, doubts)
        results.append(result)
        if submission.problem or not lesson:
            result.doubts.append(submission.problem or f"{submission.file} is none of the lessons.")
            continue

        data_files, data_doubts = _students_own_data(submission, lesson, secret)
        result.doubts += data_doubts
        files = support_files | data_files
        progress_file = progress / _progress_name(package_digest, lesson, submission, files)
        result.marks = _saved_marks(progress_file, conditions)
        if not result.marks:
            to_run.append(_Job(submission, lesson, result, files, progress_file))

    _mark_in_parallel(to_run, limits, jobs, conditions)
    return [privacy.anonymised(result) for result in results]


def _unmarked_grade(submission: Submission, lesson: Lesson | None, doubts: list[str]) -> Grade:
    """The grade of a file, with everything but its marks."""
    if lesson:
        lesson_name = lesson.name
        max_score = sum(task.points for task in lesson.tasks)
    else:
        lesson_name = submission.file.rpartition("/")[2]
        max_score = None

    sources = [cell.source for cell in submission.cells]
    content = repr((sources, submission.stamp))
    owner_keys = ("student", "name", "seal")
    return Grade(
        student=submission.sender,  # until `owners.identify` finds who that is
        lesson=lesson_name,
        file=submission.file,
        max_score=max_score,
        doubts=doubts,
        sender=submission.sender,
        origin=submission.origin,
        stamp={key: value for key, value in submission.stamp.items() if key in owner_keys},
        digest=hashlib.sha256(content.encode(errors="replace")).hexdigest()[:16],
    )


def _students_own_data(
    submission: Submission, lesson: Lesson, secret: str | None
) -> tuple[dict[str, bytes], list[str]]:
    """The files of the student's own data, by name, and any doubt about them.

    They are simulated again from the secret, because the student's copy could have been edited.
    """
    own_data = handout.own_data_sets([lesson.master])
    if not own_data:
        return {}, []

    doubts = []
    if "student" in submission.stamp:
        student = submission.stamp["student"]
        if not secret or handout.seal(student, secret) != submission.stamp.get("seal"):
            wrong_secret = (
                "The student's own data cannot be made without the secret that they were handed "
                "out with. Give that with --secret-file."
            )
            return {}, [wrong_secret]
    elif secret:
        student = submission.sender
        doubts.append("This is not a handed-out copy, so it may fit a practice set.")
    else:
        return {}, []  # nothing was handed out, so everyone has a practice set

    files = {}
    for name, data in own_data.items():
        files[name] = data.simulate(student, secret).to_csv().encode()
    return files, doubts


def _package_digest() -> str:
    """A digest of all epiteach's code, since a change to a check or a model can change a mark."""
    package = Path(__file__).parents[2]
    code = b"".join(path.read_bytes() for path in sorted(package.rglob("*.py")))
    return hashlib.sha256(code).hexdigest()


def _progress_name(
    package_digest: str, lesson: Lesson, submission: Submission, files: dict[str, bytes]
) -> str:
    """The name of the file for a notebook's marks. Any change in these inputs gives another."""
    master_sources = [cell.source for cell in lesson.master.cells]
    tasks = [(task.id, task.points, task.caution) for task in lesson.tasks]
    inputs = (
        package_digest,
        master_sources,
        lesson.setup,
        lesson.former,
        tasks,
        submission.cells,
        files,
    )
    digest = hashlib.sha256(repr(inputs).encode()).hexdigest()
    return f"{digest[:32]}.json"


def _saved_marks(progress_file: Path, conditions: _Conditions) -> list[Mark]:
    """An earlier run's marks, or an empty list if the notebook has to be run."""
    try:
        saved = json.loads(progress_file.read_bytes())
    except (OSError, ValueError):
        return []
    marks = [Mark(**fields) for fields in saved["marks"]]
    needs_review = any(each.doubts for each in marks)
    lost_marks = any(each.score < each.points for each in marks)

    # Code that passed a limit always needs review, so other limits cannot change other marks.
    if needs_review and saved["limits"] != conditions["limits"]:
        return []
    # A package that was missing may have been installed.
    if (needs_review or lost_marks) and saved["installed"] != conditions["installed"]:
        return []
    return marks


def _mark_in_parallel(
    to_run: list[_Job], limits: Limits, threads: int, conditions: _Conditions
) -> None:
    """Fill in the marks of each job's result. If a job fails, its result gets a doubt instead."""
    with tempfile.TemporaryDirectory() as cache_folder, ThreadPoolExecutor(threads) as pool:
        caches = Path(cache_folder)
        if _needs_compiled_code(to_run):
            print("Making sure that epiteach is compiled. The first time takes a minute.")
            # A kernel closes the event loop of its thread, so it must not start in this one.
            pool.submit(kernel.warm_up, caches).result()

        results = {
            pool.submit(_mark_and_save, job, caches, limits, conditions): job.result
            for job in to_run
        }
        try:
            with progress_bar(len(to_run), "Grading") as bar:
                for future in as_completed(results):
                    error = future.exception()
                    if error:
                        results[future].doubts.append(f"Grading failed ({error!r}). Run it again.")
                    bar.update()
        finally:
            pool.shutdown(cancel_futures=True)  # after Ctrl-C, start no more notebooks


def _mark_and_save(job: _Job, caches: Path, limits: Limits, conditions: _Conditions) -> None:
    job.result.marks = mark(job.lesson, job.submission.cells, job.files, caches, limits)
    marks = [asdict(each) for each in privacy.anonymised(job.result).marks]
    notebooks.write_text(json.dumps({**conditions, "marks": marks}), job.progress_file)


def _needs_compiled_code(to_run: list[_Job]) -> bool:
    """Whether a set-up cell, a student's cell or a module of the instructor imports the library."""
    if not to_run:
        return False
    # Every job has the same modules among its files.
    sources = [content.decode(errors="replace") for content in to_run[0].files.values()]
    for job in to_run:
        sources += job.lesson.setup
        sources += [cell.source for cell in job.submission.cells if cell.is_code]
    return any(_USES_THE_LIBRARY.search(source) for source in sources)
