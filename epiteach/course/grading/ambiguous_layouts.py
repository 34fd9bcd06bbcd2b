"""Refuse a hand-in in which what looks like one student's work may be several students'.

Only a student's best version of a lesson counts. So if a class were taken for one student, all
the other marks would be lost.
"""

import re
from collections import defaultdict

from epiteach.course.grading import layouts
from epiteach.course.grading.submission import Submission
from epiteach.course.notebooks import CourseError
from epiteach.course.roster import id_key

# The start of a folder's name, such as "week4" or "submissions", but not the surname "Labib".
_NAME_FOR_A_CLASS = re.compile(
    r"submi|(week|class|group|section|lab|hw|homework|download)s?(?![a-z])", re.IGNORECASE
)


def refuse_if_ambiguous(submissions: list[Submission]) -> None:
    """Raise a CourseError, which asks for --layout, if the senders could be read in two ways."""
    by_sender: dict[str, list[Submission]] = defaultdict(list)
    for submission in submissions:
        by_sender[submission.sender].append(submission)

    # A name such as hw_1_1001_work.ipynb only looks like Canvas's. In a real download no two
    # names share a user's number, and a class has more than one name.
    from_canvas = [each.origin for each in submissions if _has_canvas_name(each)]
    canvas_names = {origin.name for origin in from_canvas}
    canvas_numbers = {origin.number for origin in from_canvas}
    canvas_users = {(origin.name, origin.number) for origin in from_canvas}
    names_share_a_number = len(canvas_numbers) < len(canvas_users)

    all_in_subfolders = all(each.file.count("/") > 1 for each in submissions if not each.exported)
    is_only_sender = len(by_sender) == 1

    for sender, files in by_sender.items():
        first = files[0]
        if _has_canvas_name(first):
            entries_with_one_lesson = {file.split("/")[0] for file in _copies_of_a_lesson(files)}
            is_whole_class = len(canvas_names) == 1 and len(entries_with_one_lesson) > 1
            if names_share_a_number or is_whole_class:
                raise CourseError(
                    f"{first.file} is named as by Canvas, but {sender} may not be a student. If "
                    "this is from Canvas, add --layout canvas. If each file or folder is one "
                    "student's, add --layout folders."
                )
        if not first.exported and _may_hold_a_class(files, all_in_subfolders, is_only_sender):
            raise CourseError(
                f"{sender} could be one student's folder, or could hold several students' work. "
                "If it holds several, give it by itself as SUBMISSIONS: marks add up in the same "
                "--out. If every folder is one student's, add --layout folders."
            )


def _has_canvas_name(submission: Submission) -> bool:
    return submission.origin.system == "canvas" and not submission.origin.anonymous


def _copies_of_a_lesson(files: list[Submission]) -> set[str]:
    """The files of the lesson that is there most often, as far as stamps and first cells tell."""
    by_lesson: dict[str, set[str]] = defaultdict(set)
    for submission in files:
        if submission.cells and not submission.problem:
            lesson = submission.stamp.get("built") or submission.cells[0].source
            by_lesson[lesson].add(submission.file)
    return max(by_lesson.values(), key=len, default=set())


def _may_hold_a_class(
    files: list[Submission], all_in_subfolders: bool, is_only_sender: bool
) -> bool:
    """Whether the folder with these files may hold the work of several students.

    `all_in_subfolders` says that no folder of the hand-in holds a notebook directly, as in
    GROUP/STUDENT/work.ipynb.
    """
    folder = files[0].sender
    is_named_for_a_class = bool(_NAME_FOR_A_CLASS.match(folder))

    # The best evidence is whom the notebooks were handed out to.
    owners = {id_key(each.stamp["student"]) for each in files if "student" in each.stamp}
    if id_key(folder) in owners:
        return False
    if len(owners) > 1:
        return True

    # The folder may be a download from Canvas or the like.
    entries = {each.file.split("/")[1] for each in files if "/" in each.file}
    n_exported = sum(layouts.is_exported(entry) for entry in entries)
    if n_exported > 1 or (n_exported == 1 and is_named_for_a_class):
        return True
    if owners:
        return False

    # Several copies of a lesson may be one student's versions, so they need another sign too.
    copies = _copies_of_a_lesson(files)
    if is_named_for_a_class and len(copies) > 1:
        return True
    if is_only_sender and len(copies) > 2:
        return True
    subfolders = {file.rpartition("/")[0] for file in copies}
    return all_in_subfolders and len(subfolders) > 1
