"""Keep a student's id and name out of what must not show them."""

import hashlib
import re
from dataclasses import replace

from epiteach.course.grading.grades import Grade


def without(text: str, stamp: dict[str, str]) -> str:
    """Text without the id or the name in a stamp. A short number stays: code is full of them."""
    id, words = stamp.get("student", ""), re.findall(r"[^\W\d_]+", stamp.get("name", ""))
    hidden = [] if re.fullmatch(r"\d{0,3}|\w", id) else [re.escape(id)]
    if len("".join(words)) > 2:
        forms = [words, words[::-1], words[1:] + words[:1], words[:1] + words[1:][-1:]]
        hidden += [r"[\W_]{0,2}".join(form) for form in forms]
    pattern = rf"(?i)(?<![^\W_])(?:{'|'.join(hidden)})(?![^\W_])"
    return re.sub(pattern, "[hidden]", text) if hidden else text


def anonymised(grade: Grade) -> Grade:
    """An anonymous sender's grade, with nothing left of whom the notebook was handed out to."""
    if not grade.origin.anonymous:
        return grade
    stamp, file = grade.stamp, f"{grade.origin.prefix or grade.sender}…"  # a file's name may tell

    def clean(text: str) -> str:
        return without(text.replace(grade.file, file) if grade.file else text, stamp)

    marks = [
        replace(
            m, answer=clean(m.answer), feedback=clean(m.feedback), doubts=[*map(clean, m.doubts)]
        )
        for m in grade.marks
    ]
    # The seal tells two copies of one hand-out, and cannot be traced without the secret.
    token = hashlib.sha256(stamp.get("seal", "").encode()).hexdigest()[:12]
    return replace(
        grade,
        lesson=grade.lesson if grade.max_score is not None or not grade.file else "unknown",
        file=file,
        marks=marks,
        doubts=[*map(clean, grade.doubts)],
        stamp={"student": token} if "seal" in stamp else {},
    )
