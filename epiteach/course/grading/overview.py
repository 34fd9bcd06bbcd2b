"""One page for the instructor: scores by exercise, the commonest mistakes, and alike answers."""

import re
from collections import defaultdict
from html import escape

from epiteach.course.grading import failures, pages, resemblance
from epiteach.course.grading.grades import Grade, due
from epiteach.course.grading.marking import Mark
from epiteach.course.grading.plan import Lesson

_STYLE = """table { border-collapse: collapse; width: 100% }
th, td { padding: 0.25em 0.5em; text-align: right; white-space: nowrap }
th:first-child, td:first-child { text-align: left; white-space: normal; padding-left: 0 }
th:nth-child(3) { text-align: left; width: 9em }
tbody tr { border-top: 1px solid #8884 }
.bar { display: flex; width: 9em; height: 0.9em; outline: 1px solid #888 }
i { display: inline-block; height: 0.9em }
th i { width: 0.9em; outline: 1px solid #888; margin-right: 0.3em; vertical-align: -0.1em }
.full { background: #0072b2 } .part { background: #8fc9ec } .none { background: #d55e00 }
.scroll { overflow-x: auto } li { margin: 0.3em 0 }
"""
_KINDS = {"full": "Full", "part": "Part", "none": "None", "blank": "Blank"}
_SAID = re.compile(r"\*\*(?:Not yet|Partly right|Not finished)\*\*(?: \(.*?\))?\. (.*)", re.DOTALL)
_UNNAMED = re.compile(r"the check expected|^Fill in |^This builds on")
_MOST = 5  # mistakes listed for each lesson


def page(grades: list[Grade], lessons: list[Lesson], notices: list[str]) -> bytes:
    """The page. `notices` go at its top."""
    students, doubtful = {g.student for g in grades}, sum(bool(g.reasons) for g in grades)
    parts = [
        f"<p>Students who handed in: {len(students)}. Rows that need review: {doubtful}"
        f"{', listed in manual.csv' if doubtful else ''}. This page is for the marker only.</p>",
        *(f'<p class="pending">{escape(notice)}</p>' for notice in notices),
    ]
    masters = {lesson.name: lesson for lesson in lessons}
    for name, most in due(grades).items():
        own = [grade for grade in grades if grade.lesson == name and grade.score is not None]
        if not own:
            continue
        mean = sum(grade.score or 0 for grade in own) / len(own)
        summary = f"{len(own)} marked, mean {mean:.1f} of {most:g}"
        by_exercise: dict[str, list[Mark]] = defaultdict(list)
        for mark in (mark for grade in own for mark in grade.marks):
            by_exercise[mark.exercise].append(mark)
        parts.append(f"<h2>{escape(name)} <span>{summary}</span></h2>")
        parts += [_scores(by_exercise), _mistakes(by_exercise)]
        if name in masters and any(task.has_data for task in masters[name].tasks):
            parts.append(_alike(resemblance.groups(masters[name], own)))
    return pages.page("Class overview", parts, _STYLE)


def _kind(mark: Mark) -> str:
    if mark.score:
        return "full" if mark.score >= mark.points else "part"
    return "blank" if re.match(r"\W*(Not attempted|Taken)", mark.feedback) else "none"


def _scores(by_exercise: dict[str, list[Mark]]) -> str:
    keys = "".join(f'<th><i class="{kind}"></i>{word}</th>' for kind, word in _KINDS.items())
    rows = []
    for marks in by_exercise.values():
        counts = {kind: sum(_kind(mark) == kind for mark in marks) for kind in _KINDS}
        bar = "".join(f'<i class="{kind}" style="flex: {n}"></i>' for kind, n in counts.items())
        alt = ", ".join(f"{n} {kind}" for kind, n in counts.items())
        mean = sum(mark.score for mark in marks) / len(marks)
        rows.append(
            f"<tr><td>{pages.prose(marks[0].title)}</td><td>{mean:.1f} of {marks[0].points:g}</td>"
            f'<td><div class="bar" role="img" aria-label="{alt}">{bar}</div></td>'
            + "".join(f"<td>{n}</td>" for n in counts.values())
        )
    head = f"<thead><tr><th>Exercise</th><th>Mean</th><th>Students</th>{keys}</thead>"
    return f'<div class="scroll"><table>{head}<tbody>{"".join(rows)}</table></div>' if rows else ""


def _mistakes(by_exercise: dict[str, list[Mark]]) -> str:
    """Feedback that differs only in its numbers names one mistake."""
    found: dict[tuple[str, str], list[str]] = defaultdict(list)
    for marks in by_exercise.values():
        for mark in marks:
            said = _SAID.match(mark.feedback)
            if said and mark.score < mark.points and not mark.doubts:
                text = re.sub(r"\s*\*+This used .*", "", said[1], flags=re.DOTALL)
                if text and not (_UNNAMED.search(text) or failures.named_in(text)):
                    found[mark.title, re.sub(r"-?\d[\d.,e-]*", "#", text)].append(text)
    items = [
        f"<li><strong>{len(texts)} student{'s' * (len(texts) > 1)}</strong>, "
        f"{pages.prose(title.partition(':')[0])}: {pages.prose(texts[0])}</li>"
        for (title, _), texts in sorted(found.items(), key=lambda item: -len(item[1]))[:_MOST]
    ]
    return f"<h3>The commonest mistakes</h3>\n<ul>{''.join(items)}</ul>" if items else ""


def _alike(groups: list[resemblance.Group]) -> str:
    items = []
    for group in groups:
        who = (grade.who for grade in group.students)
        public = ". This is the public model answer" if group.public else ""
        items.append(f"<li>{escape('; '.join(who))}{public}.</li>")
    if not items:
        return "<p>No two students handed in the same answers.</p>"
    return (
        f"<h3>The same answers under two names</h3>\n<ul>{''.join(items)}</ul>\n<p>These share at "
        f"least {resemblance.SHARE:.0%} of their code, leaving aside comments, layout and names. "
        "That is a reason to look, not a proof, and it has changed no mark.</p>"
    )
