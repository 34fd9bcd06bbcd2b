"""Carry on from a record of format 2, which did not list every file.

Format 2 kept only notebooks, and one note for each sender who sent none. When the same download is
graded again, its other files appear for the first time. They are not new work, so they must not
send any mark back to review.
"""

from dataclasses import replace

from epiteach.course.grading.grades import Grade


def add_lessons_due(versions: list[Grade], assigned: list[list[str]]) -> None:
    """Note what each file that is no lesson was sent for. `assigned` has each run's lessons."""
    # A gradebook of format 1 has no runs. If it has only one lesson, everything was for that.
    in_format_1 = {version.lesson for version in versions if version.is_lesson and not version.run}
    for version in versions:
        if version.is_lesson:
            continue
        if version.run:
            version.sent_for = assigned[version.run - 1]
        elif len(in_format_1) == 1:
            version.sent_for = list(in_format_1)


def take_over(
    old_versions: list[Grade], new_versions: list[Grade]
) -> tuple[list[Grade], list[Grade]]:
    """Let the files of a run take the place of what format 2 had for them.

    Parameters
    ----------
    old_versions
        The versions that no run has had since format 2.
    new_versions
        The files of this run.

    Returns
    -------
    tuple
        The old versions that have been replaced, and the new versions with their true arrival.
    """
    sent_again = {(new.sender, new.file, new.digest) for new in new_versions}
    changed_runs = {
        old.run
        for old in old_versions
        if old.marks and (old.sender, old.file, old.digest) not in sent_again
    }

    replaced = []
    updated = []
    for new in new_versions:
        theirs = [old for old in old_versions if old.sender == new.sender]
        stand_in = _stand_in(new, [old for old in theirs if old.run not in changed_runs])
        notebooks = [old for old in theirs if (old.sender, old.file, old.digest) in sent_again]
        if stand_in:
            replaced.append(stand_in)
            new = replace(new, arrived=stand_in.arrived, replaces=stand_in.work_id)
        elif notebooks and not new.is_lesson:
            new = replace(new, arrived=notebooks[-1].arrived)
        updated.append(new)
    return replaced, updated


def _stand_in(new: Grade, old_versions: list[Grade]) -> Grade | None:
    """What format 2 had for an unmarked file: its sender's note, or the file by another digest."""
    if new.marks:
        return None
    for old in old_versions:
        is_for_same_lessons = old.sent_for == new.sent_for
        if old.score is None and is_for_same_lessons and old.file in ("", new.file):
            return old
    return None
