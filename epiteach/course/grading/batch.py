"""Mark everything in one hand-in, in parallel, keeping each result for a later run."""

import hashlib
import itertools
import json
import re
import tempfile
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import asdict, dataclass
from pathlib import Path

from epiteach.course import handout, notebooks
from epiteach.course.grading import kernel, owners, privacy
from epiteach.course.grading.collect import Submission, collect
from epiteach.course.grading.grades import Grade, counted
from epiteach.course.grading.kernel import Limits
from epiteach.course.grading.marking import Mark, mark
from epiteach.course.grading.plan import Lesson
from epiteach.course.grading.recognition import recognise
from epiteach.sampling.progress import progress_bar

_USES_THE_LIBRARY = re.compile(r"import epiteach|from epiteach(?!\.course|\.lessons\.exercises)")


@dataclass
class _Job:
    submission: Submission
    lesson: Lesson
    result: Grade
    files: dict[str, bytes]
    kept: Path


def grade(
    submissions: Path,
    masters: list[Path],
    progress: Path,
    secret: str | None,
    limits: Limits,
    jobs: int,
) -> list[Grade]:
    """One grade for each student and lesson. Finished work is kept in the folder `progress`."""
    marked = mark_all(collect(submissions), masters, progress, secret, limits, jobs)
    return counted(owners.identify(marked))


def mark_all(
    handed_in: list[Submission],
    masters: list[Path],
    progress: Path,
    secret: str | None,
    limits: Limits,
    jobs: int,
    only: Collection[str] = (),
) -> list[Grade]:
    """A grade for each file, under its sender's name. Lessons not in `only`, if given, are left."""
    notebooks.load_checks(masters[0].parent)
    lessons = [Lesson(path) for path in masters]
    beside = handout.support_files(masters[0].parent, [lesson.master for lesson in lessons])
    support = {path.name: path.read_bytes() for path in beside}
    package = Path(__file__).parents[2]  # a mended check or library function can change a mark
    code = b"".join(path.read_bytes() for path in sorted(package.rglob("*.py")))
    version = hashlib.sha256(code).hexdigest()
    conditions = {"limits": asdict(limits), "installed": kernel.installed()}

    results, work = [], []
    for submission in handed_in:
        lesson, doubts = recognise(submission, lessons, secret)
        if lesson and (not lesson.tasks or (only and lesson.name not in only)):
            continue  # the glossary, say
        results.append(result := _unmarked(submission, lesson, doubts))
        if submission.problem or not lesson:
            doubts.append(submission.problem or f"{submission.file} is none of the lessons.")
            continue
        files = support | _own_files(submission, lesson, result, secret)
        tasks = [(task.id, task.points, task.caution) for task in lesson.tasks]
        sources = [cell.source for cell in lesson.master.cells]
        key = repr((version, sources, lesson.setup, lesson.former, tasks, submission.cells, files))
        kept = progress / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
        result.marks = _recall(kept, conditions)
        if not result.marks:
            work.append(_Job(submission, lesson, result, files, kept))
    _mark_in_parallel(work, limits, jobs, conditions)
    return [privacy.anonymised(result) for result in results]


def _mark_in_parallel(work: list[_Job], limits: Limits, jobs: int, conditions: dict) -> None:
    def mark_one(job: _Job, caches: Path) -> None:
        job.result.marks = mark(job.lesson, job.submission.cells, job.files, caches, limits)
        marks = [asdict(mark) for mark in privacy.anonymised(job.result).marks]
        notebooks.write_text(json.dumps(conditions | {"marks": marks}), job.kept)

    sources = (cell.source for job in work for cell in job.submission.cells if cell.is_code)
    setups = (source for job in work for source in job.lesson.setup)
    modules = (file.decode(errors="replace") for job in work[:1] for file in job.files.values())
    with tempfile.TemporaryDirectory() as caches, ThreadPoolExecutor(jobs) as pool:
        if any(map(_USES_THE_LIBRARY.search, itertools.chain(setups, sources, modules))):
            print("Making sure that epiteach is compiled. The first time takes a minute.")
            pool.submit(kernel.warm_up, Path(caches)).result()
        futures = {pool.submit(mark_one, job, Path(caches)): job.result for job in work}
        try:
            with progress_bar(len(work), "Grading") as bar:
                for future in as_completed(futures):
                    if error := future.exception():
                        futures[future].doubts.append(f"Grading failed ({error!r}). Run it again.")
                    bar.update()
        finally:
            pool.shutdown(cancel_futures=True)


def _unmarked(submission: Submission, lesson: Lesson | None, doubts: list[str]) -> Grade:
    content = repr(([cell.source for cell in submission.cells], submission.stamp))
    return Grade(
        submission.sender,
        lesson.name if lesson else submission.file.rpartition("/")[2],
        submission.file,
        sum(task.points for task in lesson.tasks) if lesson else None,
        doubts=doubts,
        sender=submission.sender,
        origin=submission.origin,
        stamp={k: v for k, v in submission.stamp.items() if k in ("student", "name", "seal")},
        digest=hashlib.sha256(content.encode(errors="replace")).hexdigest()[:16],
    )


def _recall(path: Path, conditions: dict) -> list[Mark]:
    """An earlier run's marks, unless other limits or packages might now give more."""
    try:
        saved = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return []
    marks = [Mark(**fields) for fields in saved["marks"]]
    doubtful = any(mark.doubts for mark in marks)
    short = doubtful or any(mark.score < mark.points for mark in marks)
    if doubtful and saved["limits"] != conditions["limits"]:
        return []
    return [] if short and saved["installed"] != conditions["installed"] else marks


def _own_files(
    submission: Submission, lesson: Lesson, result: Grade, secret: str | None
) -> dict[str, bytes]:
    """The student's own data, made again from the secret. Their copy is not used."""
    if not (own := handout.own_data([lesson.master])):
        return {}
    id = submission.stamp.get("student", submission.sender)
    if "student" not in submission.stamp:
        if not secret:
            return {}  # nothing was handed out, so everyone has a practice set
        result.doubts.append("This is not a handed-out copy, so it may fit a practice set.")
    elif not secret or handout.seal(id, secret) != submission.stamp.get("seal"):
        result.doubts.append(
            "The student's own data cannot be made without the secret that they were handed out "
            "with. Give that with --secret-file."
        )
        return {}
    return {file: data.simulate(id, secret).to_csv().encode() for file, data in own.items()}
