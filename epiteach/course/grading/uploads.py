"""The marks and feedback pages of one hand-in, in the files that Canvas and Moodle import."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from epiteach.course import notebooks, sheets
from epiteach.course.grading import pages
from epiteach.course.grading.grades import Grade, usual_maximum
from epiteach.course.grading.layouts import Origin
from epiteach.course.handout import safe_name
from epiteach.course.roster import Roster, Student


@dataclass
class Uploads:
    """The files by name, and what the instructor should know before importing them."""

    files: dict[str, bytes] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


@dataclass
class _Line:
    student: Student
    origin: Origin
    grades: list[Grade]
    score: float
    most: float


def make(
    sent: list[Grade], grades: list[Grade], roster: Roster | None, lessons: list[str]
) -> Uploads:
    """The files for the assignment that was `sent`, whose mark is the sum over `lessons`."""
    systems = {grade.origin.system for grade in sent}
    if roster and not systems - {""}:  # the instructor's own folders, with Canvas's class list
        systems |= {"canvas" for student in roster.students if student.canvas_id}
    uploads = Uploads()
    if not (lessons and systems & {"canvas", "moodle"}):
        return uploads
    maxima = {lesson: usual_maximum(grades, lesson) or 0 for lesson in lessons}
    lines, held = _lines(sent, grades, roster, maxima)
    stem = safe_name("+".join(n.partition("_")[0] if n[0].isdigit() else n for n in lessons))
    most = sum(maxima.values())
    uploads.notices.append(f"The mark to upload is for {' + '.join(lessons)}, out of {most:g}.")
    if held:
        uploads.notices.append(f"Left out of the upload until reviewed: {', '.join(held)}.")
    if astray := sorted({g.student for g in sent} - {line.student.id for line in lines} - {*held}):
        uploads.notices.append(f"Left out, as they sent something else: {', '.join(astray)}.")
    if "canvas" in systems:
        _canvas(lines, f"upload/canvas-{stem}", " + ".join(lessons), most, uploads)
    if "moodle" in systems:
        _moodle(lines, f"upload/moodle-{stem}", uploads)
    return uploads


def assigned(sent: list[Grade]) -> list[str]:
    """What a hand-in is for: the commonest lesson, and any that half as many worked on."""
    known = [grade for grade in sent if grade.max_score is not None]
    worked = {(g.student, g.lesson) for g in [g for g in known if not g.is_blank] or known}
    counts = Counter(lesson for _, lesson in worked)
    return sorted(lesson for lesson, n in counts.items() if 2 * n >= max(counts.values()))


def _lines(
    sent: list[Grade], grades: list[Grade], roster: Roster | None, maxima: dict[str, float]
) -> tuple[list[_Line], list[str]]:
    """A line for each student whose mark is settled, and the ids of the other senders."""
    origins = {g.student: g.origin for g in sorted(sent, key=lambda g: bool(g.origin.attachment))}
    origins |= {g.student: g.origin for g in sent if g.origin.system and g.lesson in maxima}
    theirs: dict[str, list[Grade]] = defaultdict(list)
    for grade in grades:
        theirs[grade.student] += [grade] if grade.lesson in maxima else []
    strays = {(g.student, g.lesson) for g in sent if g.max_score is None}  # which are no lesson
    unsettled = {g.student for g in grades if g.reasons and (g.student, g.lesson) in strays}
    lines, held = [], []
    for id, own in theirs.items():
        incomplete = len(own) < len(maxima) and id in unsettled
        if incomplete or any(grade.reasons for grade in own):
            held.append(id)
        elif own:
            student = (roster and roster.find(id)) or Student(id, own[0].name)
            most = sum((maxima | {grade.lesson: grade.max_score or 0 for grade in own}).values())
            score = round(sum(grade.score or 0 for grade in own), 2)
            lines.append(_Line(student, origins.get(id, Origin()), own, score, most))
    return lines, held


def _canvas(lines: list[_Line], stem: str, title: str, most: float, uploads: Uploads) -> None:
    # An empty cell would clear a mark that Canvas has, so only settled marks get a row.
    rows: list[list] = [["Student", "ID", "SIS User ID", "SIS Login ID", "Section", title]]
    rows.append(["Points Possible", "", "", "", "", most])
    feedback, unknown = {}, []
    for line in lines:
        student, origin = line.student, line.origin if line.origin.system == "canvas" else Origin()
        if origin.attachment:
            feedback[f"{origin.prefix}feedback.html"] = pages.feedback(line.grades)
        if number := origin.number or student.canvas_id:
            others = (student.row.get(key, "") for key in ("sisuserid", "sisloginid", "section"))
            rows.append([student.name or origin.name, number, *others, line.score])
        elif not line.grades[0].origin.anonymous:
            unknown.append(student.id)
    if any(line.origin.anonymous for line in lines):
        uploads.notices.append(
            "Canvas imports no marks while an assignment is anonymous. Type them into SpeedGrader."
        )
    else:
        uploads.files[f"{stem}.csv"] = sheets.table(rows)
    uploads.files[f"{stem}-feedback.zip"] = notebooks.zipped(feedback)
    if unknown:
        uploads.notices.append(f"Canvas's id is not known for: {', '.join(unknown)}.")


def _moodle(lines: list[_Line], stem: str, uploads: Uploads) -> None:
    rows: list[list] = [
        ["Identifier", "Full name", "Grade", "Maximum Grade", "Last modified (grade)"]
    ]
    # Each assignment numbers its participants afresh, so another's worksheet is of no use.
    fits = any(line.student.participant == line.origin.number != "" for line in lines)
    top = next(filter(None, (_number(line.origin.maximum) for line in lines)), None)
    feedback, unknown = {}, []
    for line in lines:
        student, origin = line.student, line.origin if line.origin.system == "moodle" else Origin()
        if not (number := student.participant if fits else origin.number):
            unknown.append(student.id)
            continue
        grade = round(line.score * top / line.most, 2) if top and line.most else line.score
        name = origin.name or student.name
        rows.append(
            [f"Participant {number}", name, grade, top or line.most, origin.modified or "-"]
        )
        folder = f"{safe_name(name).replace('_', ' ')}_{number}_assignsubmission_file_"
        feedback[f"{folder}/feedback.html"] = pages.feedback(line.grades)
    uploads.files[f"{stem}.csv"] = sheets.table(rows)
    uploads.files[f"{stem}-feedback.zip"] = notebooks.zipped(feedback)
    uploads.notices.append(
        f"The marks for Moodle are scaled to the worksheet's maximum of {top:g}."
        if top
        else "The marks for Moodle are not scaled. Set the assignment's maximum grade to match, "
        "or give its grading worksheet as --roster."
    )
    if unknown:
        uploads.notices.append(f"Moodle's number is not known for: {', '.join(unknown)}.")


def _number(text: str) -> float | None:
    try:
        return sheets.number(text)
    except ValueError:
        return None
