"""Add one hand-in to the term's marks, and write all the results afresh."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from epiteach.course.grading import manual, overview, owners, report, uploads
from epiteach.course.grading.adjustments import Adjustments
from epiteach.course.grading.folder import Folder
from epiteach.course.grading.grades import Grade, best_versions
from epiteach.course.grading.marking_scheme import Lesson
from epiteach.course.grading.record import Record
from epiteach.course.roster import Roster


@dataclass
class Outcome:
    """What the command line reports after a run."""

    grades: list[Grade]  # for the whole term
    notices: list[str]  # what the instructor should know
    faults: list[str]  # the rows of manual.csv that could not be used
    uploads: list[str]  # the names of this assignment's files for Canvas or Moodle


def add_hand_in(
    marked: list[Grade],
    out: Path,
    masters: list[Path],
    roster: Roster | None = None,
    only: tuple[str, ...] = (),
) -> Outcome:
    """Add these files' marks to the marks folder `out`.

    Parameters
    ----------
    marked
        The grade of each file in the hand-in.
    out
        The marks folder.
    masters
        The master notebooks.
    roster
        The class list. The default is the last one that was given.
    only
        The names of the lessons that this hand-in is for. The default is to judge by its files.
    """
    record = Record.read(out)
    folder = Folder(out)
    versions = _add_to_record(record, marked, roster, only)
    record.write(out)  # before anything that can fail, so that no marking is lost

    # Choose the version that counts, and put in the instructor's marks.
    automatic = best_versions(versions)
    handed_in = {grade.lesson for grade in automatic}
    lessons = [Lesson(path) for path in masters if path.stem in handed_in]
    adjustments = Adjustments(automatic, versions, record.roster, [path.stem for path in masters])
    adjustments.apply(manual.read(out, folder.notices))
    grades = adjustments.grades

    all_uploads = _uploads_for_the_term(record, versions, grades)
    notices = _notices_of_new_versions(versions, grades, record.runs)
    notices += _notices_of_roster(versions, record.roster, record.runs)

    for name, content in report.files(grades, record.roster):
        folder.write(name, content)
    for assignment in all_uploads:
        for name, content in assignment.files.items():
            folder.write(name, content)
    folder.write("overview.html", overview.page(grades, lessons, adjustments.faults + notices))
    folder.finish()
    manual.add_rows(out, grades, adjustments.listed, folder.notices)

    latest = all_uploads[-1]
    notices += latest.notices + folder.notices
    return Outcome(grades, notices, adjustments.faults, list(latest.files))


def _add_to_record(
    record: Record, marked: list[Grade], roster: Roster | None, only: tuple[str, ...]
) -> list[Grade]:
    """Add a run to the record. Returns all the term's versions, each under its student's id."""
    # Moodle's anonymous worksheet names nobody, so it does not replace an earlier roster.
    if roster and not (roster.is_blind and record.roster):
        record.roster = roster
    marked = [_with_worksheet(grade, roster or record.roster) for grade in marked]
    record.add(marked, lessons=list(only) or uploads.lessons_assigned(marked))

    # The record keeps who each student is. It does not keep the doubts about that, which a
    # later roster may settle.
    versions = owners.identify(record.versions, record.roster)
    for recorded, identified in zip(record.versions, versions, strict=True):
        recorded.student = identified.student
        recorded.name = identified.name
        recorded.known_as = identified.known_as
    return versions


def _with_worksheet(grade: Grade, roster: Roster | None) -> Grade:
    """Add what Moodle says only in its grading worksheet, such as who was late."""
    origin = grade.origin
    if not roster or origin.system != "moodle" or not origin.number:
        return grade
    for student in roster.students:
        if student.participant == origin.number:
            origin = replace(
                origin,
                late=bool(re.search(r"\blate\b", student.row.get("status", ""))),
                maximum=student.row.get("maximumgrade", ""),
                modified=student.row.get("lastmodifiedgrade", ""),
            )
    return replace(grade, origin=origin)


def _uploads_for_the_term(
    record: Record, versions: list[Grade], grades: list[Grade]
) -> list[uploads.Uploads]:
    """The files for each assignment so far, with the latest last. It is known by its lessons.

    Earlier assignments are included because a manual mark may have changed their files.
    """
    sent_for: dict[tuple[str, ...], list[Grade]] = defaultdict(list)
    for version in sorted(versions, key=lambda version: version.run):
        if version.run:  # runs count from 1, and a row of format 1 belongs to none
            lessons = tuple(record.assigned[version.run - 1])
            sent_for[lessons].append(version)

    latest = tuple(record.assigned[-1])
    earlier = sent_for.keys() - {latest}
    return [
        uploads.make(sent_for[lessons], grades, record.roster, list(lessons))
        for lessons in [*earlier, latest]
    ]


def _notices_of_new_versions(versions: list[Grade], grades: list[Grade], run: int) -> list[str]:
    """Report new work for a lesson that already had a score, unless it is under review anyway."""
    earlier = [version for version in versions if version.arrived < run]
    earlier_grades = {(grade.student, grade.lesson): grade for grade in best_versions(earlier)}
    earlier_notebooks = {(version.student, version.digest) for version in earlier}

    with_new_work = set()
    for version in versions:
        is_new = (version.student, version.digest) not in earlier_notebooks
        if version.arrived == run and is_new and not version.is_blank:
            with_new_work.add((version.student, version.lesson))

    notices = []
    for grade in grades:
        key = (grade.student, grade.lesson)
        if key not in with_new_work or key not in earlier_grades or grade.reasons:
            continue
        old_score = earlier_grades[key].score
        if old_score is None:
            continue
        news = f"{grade.student} has handed in {grade.lesson} again"
        if grade.manual is not None or any(mark.manual for mark in grade.marks):
            notices.append(f"{news}. Your manual marks for it still count.")
        elif grade.score != old_score:
            notices.append(f"{news}, and the score goes from {old_score:g} to {grade.score:g}.")
    return notices


def _notices_of_roster(versions: list[Grade], roster: Roster | None, run: int) -> list[str]:
    """Report it if this run's senders have names, but the roster has none to compare them with."""
    if not roster or any(student.name for student in roster.students):
        return []
    origins = [version.origin for version in versions if version.run == run]
    if any(origin.name and not origin.anonymous for origin in origins):
        return ["The roster has no names, so senders are matched by the ids in their notebooks."]
    return []
