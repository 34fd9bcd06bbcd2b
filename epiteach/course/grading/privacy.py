"""Keep a student's id and name out of text that must not show them."""

import hashlib
import re
from dataclasses import replace

from epiteach.course.grading.grades import Grade

_WORD = re.compile(r"[^\W\d_]+")  # letters of any alphabet
# Code is full of short numbers and single letters, so an id like these is not hidden.
_TOO_SHORT_TO_HIDE = re.compile(r"\d{0,3}|\w")
_BETWEEN_WORDS = r"[\W_]{0,2}"  # as in "Example, Ada", "ada_example" or "AdaExample"
_LETTER_OR_DIGIT = r"[^\W_]"
_SUFFIX = re.compile(r"\.[a-z]{1,5}$")


def hide_student(text: str, stamp: dict[str, str]) -> str:
    """Put "[hidden]" in place of the id and the name that a notebook was handed out to."""
    patterns = []
    id = stamp.get("student", "")
    if not _TOO_SHORT_TO_HIDE.fullmatch(id):
        patterns.append(re.escape(id))

    words = _WORD.findall(stamp.get("name", ""))
    if len("".join(words)) > 2:
        first, *others = words
        backwards = words[::-1]
        first_at_the_end = [*others, first]
        first_and_last = [first, *others[-1:]]
        for form in (words, backwards, first_at_the_end, first_and_last):
            patterns.append(_BETWEEN_WORDS.join(form))

    if not patterns:
        return text
    any_form = "|".join(patterns)
    as_whole_words = f"(?<!{_LETTER_OR_DIGIT})(?:{any_form})(?!{_LETTER_OR_DIGIT})"
    return re.sub(as_whole_words, "[hidden]", text, flags=re.IGNORECASE)


def anonymised(grade: Grade) -> Grade:
    """An anonymous sender's grade, with no trace of who they are. Other grades are unchanged."""
    if not grade.origin.anonymous:
        return grade

    # A student may have put their name in the file's name, so only the system's part is kept.
    short_file = f"{grade.origin.prefix or grade.sender}…"
    suffix = _SUFFIX.search(grade.file)
    if suffix and not grade.is_lesson:  # it tells a sender's other files apart
        short_file += suffix[0]
    lesson = grade.lesson
    if grade.file and not grade.is_lesson:  # such a file is listed under its own name
        lesson = "unknown"

    def clean(text: str) -> str:
        if grade.file:
            text = text.replace(grade.file, short_file)
        return hide_student(text, grade.stamp)

    marks = [
        replace(
            mark,
            answer=clean(mark.answer),
            feedback=clean(mark.feedback),
            doubts=[clean(doubt) for doubt in mark.doubts],
        )
        for mark in grade.marks
    ]
    doubts = [clean(doubt) for doubt in grade.doubts]
    paragraphs = {id: clean(text) for id, text in grade.paragraphs.items()}

    # A digest of the seal stands in for the id. It still shows when two senders have the same
    # hand-out, but it cannot be traced to a student without the secret.
    stamp = {}
    if "seal" in grade.stamp:
        stamp["student"] = hashlib.sha256(grade.stamp["seal"].encode()).hexdigest()[:12]

    return replace(
        grade,
        lesson=lesson,
        file=short_file,
        marks=marks,
        doubts=doubts,
        paragraphs=paragraphs,
        stamp=stamp,
    )
