"""Add one hand-in to the term's marks, and write all the results afresh."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from epiteach.course.grading import manual, overview, owners, report, uploads
from epiteach.course.grading.folder import Folder
from epiteach.course.grading.grades import Grade, counted
from epiteach.course.grading.plan import Lesson
from epiteach.course.grading.record import Record
from epiteach.course.roster import Roster


@dataclass
class Outcome:
    """The term's grades, what the instructor should know, and manual marks that were not used."""

    grades: list[Grade]
    notices: list[str]
    faults: list[str]
    uploads: list[str]


def add(
    marked: list[Grade],
    out: Path,
    masters: list[Path],
    roster: Roster | None = None,
    only: tuple[str, ...] = (),
) -> Outcome:
    """Put these files' marks into `out`. `only` names the lessons that this hand-in is for."""
    record, folder = Record.read(out), Folder(out)
    if roster and not (roster.is_blind and record.roster):
        record.roster = roster
    marked = [_with_worksheet(grade, roster or record.roster) for grade in marked]
    record.add(marked, [*only] or uploads.assigned(marked))
    versions = owners.identify(record.versions, record.roster)
    for kept, version in zip(record.versions, versions, strict=True):
        kept.student, kept.name, kept.known_as = version.student, version.name, version.known_as
    record.write(out)  # before anything that can fail, so that no marking is lost

    grades = counted(versions)
    names = {grade.lesson for grade in grades}
    lessons = [Lesson(path) for path in masters if path.stem in names]
    adjusted = manual.Adjustments(grades, versions, record.roster, [path.stem for path in masters])
    grades = adjusted.apply(manual.read(out, folder.notices)).grades
    sent = [version for version in versions if version.run == record.runs]
    *earlier, latest = _uploads(record, versions, grades)
    news = _second_versions(versions, grades, record.runs) + _unchecked(sent, record.roster)

    for name, content in report.files(grades, record.roster):
        folder.write(name, content)
    for name, content in (file for each in (*earlier, latest) for file in each.files.items()):
        folder.write(name, content)
    folder.write("overview.html", overview.page(grades, lessons, adjusted.faults + news))
    folder.finish()
    manual.add_rows(out, adjusted, folder.notices)
    notices = news + latest.notices + folder.notices
    return Outcome(grades, notices, adjusted.faults, list(latest.files))


def _with_worksheet(grade: Grade, roster: Roster | None) -> Grade:
    """Moodle tells who was late in its worksheet, and not in its download."""
    origin = grade.origin
    for student in roster.students if roster and origin.system == "moodle" else []:
        if student.participant == origin.number != "":
            origin = replace(
                origin,
                late=bool(re.search(r"\blate\b", student.row.get("status", ""))),
                maximum=student.row.get("maximumgrade", ""),
                modified=student.row.get("lastmodifiedgrade", ""),
            )
    return replace(grade, origin=origin)


def _uploads(record: Record, versions: list[Grade], grades: list[Grade]) -> list[uploads.Uploads]:
    """For every assignment so far, so that none is out of date. The latest comes last."""
    sent: dict[tuple[str, ...], list[Grade]] = defaultdict(list)
    for version in sorted((v for v in versions if v.run), key=lambda version: version.run):
        sent[tuple(record.assigned[version.run - 1])].append(version)
    latest = tuple(record.assigned[-1])
    order = [*sent.keys() - {latest}, latest]
    return [uploads.make(sent[lessons], grades, record.roster, [*lessons]) for lessons in order]


def _second_versions(versions: list[Grade], grades: list[Grade], run: int) -> list[str]:
    """Tell of new work for a lesson that had a mark, unless it has gone to review anyway."""
    before = {(g.student, g.lesson): g for g in counted(v for v in versions if v.arrived < run)}
    digests = {(v.student, v.digest) for v in versions if v.arrived < run}
    new = [v for v in versions if v.arrived == run and (v.student, v.digest) not in digests]
    again = {(version.student, version.lesson) for version in new if not version.is_blank}
    notices = []
    for grade in grades:
        old = before.get(key := (grade.student, grade.lesson))
        if key not in again or not old or old.score is None or grade.reasons:
            continue
        start = f"{grade.student} has handed in {grade.lesson} again"
        if grade.manual is not None or any(mark.manual for mark in grade.marks):
            notices.append(f"{start}. Your manual marks for it still count.")
        elif grade.score != old.score:
            notices.append(f"{start}, and the score goes from {old.score:g} to {grade.score:g}.")
    return notices


def _unchecked(sent: list[Grade], roster: Roster | None) -> list[str]:
    named = any(grade.origin.name and not grade.origin.anonymous for grade in sent)
    if roster and named and not any(student.name for student in roster.students):
        return ["The roster has no names, so senders are matched by the ids in their notebooks."]
    return []
