"""Who sent a file, from the name that a learning-management system gives it in a download.

An *entry* is the name of a file or folder at the top of the download.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from epiteach.course.notebooks import CourseError

# Ada Example_501_assignsubmission_file
_MOODLE = re.compile(r"(?P<name>.+?)(?:_(?P<number>\d+))?_assignsubmission_[a-z]+")

# Week 4_aexample_attempt_2026-10-09-14-03-55_work.ipynb
_BLACKBOARD = re.compile(
    r"""
    (?P<head> .+?_.+? ) _         # the assignment's title, and the username
    (?P<word> [^\W\d_]+ ) _       # "attempt", in the language of the site
    \d{4} (?: -\d\d ){5}          # the date and time
    (?P<rest> _.+ | \.txt$ )      # the student's name for the file, or .txt for the receipt
    """,
    re.VERBOSE,
)

# 13394-80551 - Ada Example - Oct 9, 2026 203 PM
_BRIGHTSPACE = re.compile(r"(?P<first>\d+)-(?P<second>\d+) - (?P<name>.+?) ?- .*\d")

# exampleada_LATE_123_456_work.ipynb, or in anonymous marking LATE_anon_aB3dE_456_work.ipynb
_CANVAS = re.compile(
    r"""
    (?: (?P<anonymous_late> LATE_ )? anon_ (?P<anonymous_id> [A-Za-z0-9]+ )
      | (?P<name> [^_]+
          | (?: (?! [A-Z] | _\d+_ ) \w )+?    # Canvas keeps underscores, but not around a number
        ) _ (?P<late> (?i:late)_ )? (?P<number> \d+ )
    ) _
    (?: (?P<attachment> \d+ ) _ (?=.)        # a file that the student uploaded
      | (?= (?:text|link) \.html$ )          # or what they typed into Canvas
    )
    """,
    re.VERBOSE,
)

# The first that fits is taken. Canvas comes last, because a name from Blackboard such as
# Lab_1_2041_attempt_... fits its pattern too.
_PATTERNS = {
    "moodle": _MOODLE,
    "blackboard": _BLACKBOARD,
    "brightspace": _BRIGHTSPACE,
    "canvas": _CANVAS,
}

# A line of Blackboard's receipt, such as "Name: Ada Example (aexample)".
_RECEIPT_LINE = re.compile(r"Name: *(?P<name>.*?) *\((?P<username>[^()]+)\)\s*$", re.MULTILINE)
# What the systems call a student in anonymous marking.
_ANONYMOUS_NAME = re.compile(
    r"participante?|teilnehmer\w*|deelnemer|partecipante|anonymous\b.*", re.IGNORECASE
)

_Matches = dict[str, re.Match[str]]  # by entry


@dataclass(frozen=True)
class Origin:
    """What a download says about a file. It is saved in record.json under these names."""

    system: str = ""  # such as "canvas". It is empty for the instructor's own folders
    name: str = ""
    number: str = ""  # Canvas's or Brightspace's for the user, or Moodle's for the participant
    attachment: str = ""  # Canvas's number for the file
    prefix: str = ""  # the start of the file's name, which holds the ids
    late: bool = False
    anonymous: bool = False
    maximum: str = ""  # "Maximum Grade" in Moodle's worksheet
    modified: str = ""  # "Last modified (grade)" in Moodle's worksheet


class Sender(NamedTuple):
    """The name that an entry's files are listed under, and what else the download says."""

    name: str
    origin: Origin


def is_exported(entry: str) -> bool:
    """Whether a file or folder is named as one of the systems names them."""
    return any(pattern.match(entry) for pattern in _PATTERNS.values())


def is_receipt(file: str) -> bool:
    """Whether this is the text file that Blackboard adds to each student's work."""
    match = _BLACKBOARD.match(file)
    return bool(match and match["rest"] == ".txt")


def senders(
    is_folder: dict[str, bool], text_of: Callable[[str], str], layout: str | None = None
) -> dict[str, Sender]:
    """The sender of each entry of a download.

    Parameters
    ----------
    is_folder
        For each entry, whether it is a folder.
    text_of
        Gives the start of an entry's text, for reading Blackboard's receipts.
    layout
        The only system whose names are looked for, or "folders" for none. The default is all.
    """
    matches: dict[str, _Matches] = defaultdict(dict)
    for entry in is_folder:
        fitting = _fitting_systems(entry, layout)
        if fitting:
            system = next(iter(fitting))
            matches[system][entry] = fitting[system]
    if layout and layout != "folders" and layout not in matches:
        raise CourseError(f"No file is named as {layout.title()} names them. Leave out --layout.")

    # An entry that no system has named is taken to be named after its sender.
    found = {}
    for entry in is_folder:
        name = entry if is_folder[entry] else Path(entry).stem
        found[entry] = Sender(name, Origin())
    found |= _moodle_senders(matches["moodle"])
    found |= _brightspace_senders(matches["brightspace"])
    found |= _canvas_senders(matches["canvas"])
    found |= _blackboard_senders(matches["blackboard"], text_of)
    return found


def _fitting_systems(entry: str, layout: str | None) -> dict[str, re.Match[str]]:
    """The systems whose patterns fit an entry, with the likeliest first."""
    fitting = {}
    for system, pattern in _PATTERNS.items():
        match = pattern.match(entry)
        if match and layout in (None, system):
            fitting[system] = match

    # A student on Canvas may have put a date in their file's name.
    fits_both = "blackboard" in fitting and "canvas" in fitting
    if fits_both and fitting["blackboard"]["word"] != "attempt":
        del fitting["blackboard"]
    return fitting


def _is_anonymous(name: str) -> bool:
    return bool(_ANONYMOUS_NAME.fullmatch(name))


def _canvas_senders(matches: _Matches) -> dict[str, Sender]:
    found = {}
    for entry, match in matches.items():
        parts = match.groupdict(default="")
        origin = Origin(
            system="canvas",
            name=parts["name"],
            number=parts["number"],
            attachment=parts["attachment"],
            prefix=match[0],
            late=bool(parts["late"] or parts["anonymous_late"]),
            anonymous=bool(parts["anonymous_id"]),
        )
        if origin.anonymous:
            found[entry] = Sender(f"anon_{parts['anonymous_id']}", origin)
        else:
            found[entry] = Sender(f"{origin.name}_{origin.number}", origin)
    return found


def _moodle_senders(matches: _Matches) -> dict[str, Sender]:
    # In anonymous marking everyone is called "Participant", in the language of the site. So in
    # any language, several people who all have the same one-word name are anonymous.
    names = {match["name"] for match in matches.values()}
    numbers = {match["number"] for match in matches.values()}
    all_have_one_name = len(names) == 1 and len(numbers) > 1

    found = {}
    for entry, match in matches.items():
        name = match["name"]
        number = match["number"] or ""
        anonymous = _is_anonymous(name) or (all_have_one_name and " " not in name)
        origin = Origin("moodle", name, number, prefix=match[0], anonymous=anonymous)
        found[entry] = Sender(f"{name}_{number}".rstrip("_"), origin)
    return found


def _brightspace_senders(matches: _Matches) -> dict[str, Sender]:
    # One of the two numbers is the assignment's, and so is the same for everyone.
    first_numbers = {match["first"] for match in matches.values()}
    second_numbers = {match["second"] for match in matches.values()}
    users_number = "first" if len(first_numbers) >= len(second_numbers) else "second"

    found = {}
    for entry, match in matches.items():
        name = match["name"]
        number = match[users_number]
        origin = Origin("brightspace", name, number, anonymous=_is_anonymous(name))
        found[entry] = Sender(f"{name}_{number}", origin)
    return found


def _blackboard_senders(matches: _Matches, text_of: Callable[[str], str]) -> dict[str, Sender]:
    """Find the username in each *head*, which is TITLE_USERNAME. Both may hold underscores."""
    sender_of_head = _senders_in_receipts(matches, text_of)
    heads = {match["head"] for match in matches.values()}
    title = _assignment_title(heads, sender_of_head)

    without_receipt = sorted(heads - sender_of_head.keys())
    last_words = Counter(head.rpartition("_")[2] for head in without_receipt)
    for head in without_receipt:
        username = head.removeprefix(f"{title}_") if title else head.partition("_")[2]
        # Lab_a_lee and Lab_b_lee could be two users, or one user in two assignments.
        shares_last_word = last_words[head.rpartition("_")[2]] > 1
        if "_" in username and (shares_last_word or not title):
            raise CourseError(
                f"In {head}, the username could be {username} or {username.rpartition('_')[2]}. "
                "Grade one Blackboard download at a time, with the .txt files that came in it."
            )
        sender_of_head[head] = Sender(username, Origin("blackboard"))
    return {entry: sender_of_head[match["head"]] for entry, match in matches.items()}


def _senders_in_receipts(matches: _Matches, text_of: Callable[[str], str]) -> dict[str, Sender]:
    """The sender of each head for which Blackboard has written a receipt."""
    found = {}
    for entry, match in matches.items():
        if match["rest"] != ".txt":
            continue
        receipt = _RECEIPT_LINE.search(text_of(entry))
        if receipt and match["head"].endswith(f"_{receipt['username']}"):
            name = receipt["name"]
            origin = Origin("blackboard", name, anonymous=_is_anonymous(name))
            found[match["head"]] = Sender(receipt["username"], origin)
    return found


def _assignment_title(heads: set[str], known: dict[str, Sender]) -> str:
    """The longest title that fits every head and the `known` usernames, or an empty string."""
    if not heads:
        return ""
    titles = set.intersection(*(_possible_titles(head) for head in heads))
    if known:
        titles &= {head.removesuffix(f"_{sender.name}") for head, sender in known.items()}
    return max(titles, key=len, default="")


def _possible_titles(head: str) -> set[str]:
    """The text before each underscore."""
    return {head[:i] for i, character in enumerate(head) if character == "_"}
