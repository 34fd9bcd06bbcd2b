"""Who sent a file, from the name that a learning-management system gives it in a download."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from epiteach.course.notebooks import CourseError

# The most telling comes first: Blackboard's Lab_1_2041_attempt_... has the shape of Canvas too.
_PATTERNS = {
    "moodle": r"(?P<name>.+?)(?:_(?P<number>\d+))?_assignsubmission_[a-z]+",
    "blackboard": r"(?P<head>.+?_.+?)_(?P<word>[^\W\d_]+)_\d{4}(?:-\d\d){5}(?P<rest>_.+|\.txt$)",
    "brightspace": r"(?P<number>\d+)-(?P<other>\d+) - (?P<name>.+?) ?- .*\d",
    "canvas": r"(?:(?P<early>LATE_)?anon_(?P<code>[A-Za-z0-9]+)"
    r"|(?P<name>[^_]+)_(?P<late>(?i:late)_)?(?P<number>\d+))"
    r"_(?:(?P<attachment>\d+)_(?=.)|(?=(?:text|link)\.html$))",
}
_RECEIPT = re.compile(r"Name: *(.*?) *\(([^()]+)\)\s*$", re.MULTILINE)
_NOBODY = re.compile(r"(?i)participante?|teilnehmer\w*|deelnemer|partecipante|anonymous\b.*")


@dataclass(frozen=True)
class Origin:
    """What a download says about a file. `prefix` is the start of its name, which holds the ids."""

    system: str = ""  # none, for the instructor's own folders
    name: str = ""
    number: str = ""  # Canvas's or Brightspace's for the user, or Moodle's for the participant
    attachment: str = ""
    prefix: str = ""
    late: bool = False
    anonymous: bool = False
    maximum: str = ""  # these two are from Moodle's worksheet
    modified: str = ""


def is_exported(name: str) -> bool:
    """Whether a file or folder is named as some system names them."""
    return any(re.match(pattern, name) for pattern in _PATTERNS.values())


def senders(
    tops: dict[str, bool], text_of: Callable[[str], str], layout: str | None = None
) -> dict[str, tuple[str, Origin]]:
    """The sender of each file or folder at the top of a download. `tops` tells which are folders.

    With a `layout`, only that system's names are looked for.
    """
    found: dict[str, dict[str, re.Match]] = defaultdict(dict)
    for top in tops:
        matches = {s: re.match(p, top) for s, p in _PATTERNS.items() if layout in (None, s)}
        if (match := matches.get("blackboard")) and matches.get("canvas"):
            matches["blackboard"] = match if match["word"] == "attempt" else None
        if system := next((system for system, match in matches.items() if match), None):
            found[system][top] = matches[system]  # type: ignore[assignment]
    if layout and layout not in ("folders", *found):
        raise CourseError(f"No file is named as {layout.title()} names them. Leave out --layout.")
    named = {top: (top if folder else Path(top).stem, Origin()) for top, folder in tops.items()}
    named |= _moodle(found["moodle"]) | _brightspace(found["brightspace"])
    return named | _canvas(found["canvas"]) | _blackboard(found["blackboard"], text_of)


def _canvas(matches: dict[str, re.Match]) -> dict[str, tuple[str, Origin]]:
    named = {}
    for top, match in matches.items():
        parts = match.groupdict("")
        late, code = bool(parts["early"] or parts["late"]), parts["code"]
        ids = parts["name"], parts["number"], parts["attachment"], match[0]
        sender = f"anon_{code}" if code else f"{parts['name']}_{parts['number']}"
        named[top] = sender, Origin("canvas", *ids, late, anonymous=bool(code))
    return named


def _moodle(matches: dict[str, re.Match]) -> dict[str, tuple[str, Origin]]:
    names = {match["name"] for match in matches.values()}
    numbers = {match["number"] for match in matches.values()}
    # In anonymous marking everyone is called "Participant", in the language of the site.
    all_alike = len(names) == 1 and len(numbers) > 1 and " " not in min(names)
    named = {}
    for top, match in matches.items():
        name, number = match["name"], match["number"] or ""
        blind = all_alike or bool(_NOBODY.fullmatch(name))
        origin = Origin("moodle", name, number, prefix=match[0], anonymous=blind)
        named[top] = f"{name}_{number}".rstrip("_"), origin
    return named


def _brightspace(matches: dict[str, re.Match]) -> dict[str, tuple[str, Origin]]:
    # One of the two numbers is the assignment's, and so is the same for everyone.
    firsts, seconds = ({match[part] for match in matches.values()} for part in ("number", "other"))
    part = "number" if len(firsts) >= len(seconds) else "other"
    return {
        top: (
            f"{m['name']}_{m[part]}",
            Origin("brightspace", m["name"], m[part], anonymous=bool(_NOBODY.fullmatch(m["name"]))),
        )
        for top, m in matches.items()
    }


def _blackboard(
    matches: dict[str, re.Match], text_of: Callable[[str], str]
) -> dict[str, tuple[str, Origin]]:
    """A name begins TITLE_USERNAME, and either may hold underscores. A receipt names the user."""
    heads = {match["head"] for match in matches.values()}
    users: dict[str, tuple[str, Origin]] = {}
    origin = Origin("blackboard")
    for top, match in matches.items():
        receipt = _RECEIPT.search(text_of(top)) if match["rest"] == ".txt" else None
        if receipt and match["head"].endswith(f"_{receipt[2]}"):
            blind = bool(_NOBODY.fullmatch(receipt[1]))
            users[match["head"]] = receipt[2], replace(origin, name=receipt[1], anonymous=blind)

    titles = [{head[: cut.start()] for cut in re.finditer("_", head)} for head in heads]
    if stated := {head.removesuffix(f"_{user}") for head, (user, _) in users.items()}:
        titles.append(stated)
    title = max(set.intersection(*titles), key=len, default=None) if titles else None
    rest = heads - users.keys()
    for head in sorted(rest):
        user = head[len(title) + 1 :] if title else head.partition("_")[2]
        twins = sum(other.rpartition("_")[2] == head.rpartition("_")[2] for other in rest) > 1
        if "_" in user and (twins or not title):
            raise CourseError(
                f"In {head}, the username could be {user} or {user.rpartition('_')[2]}. Grade one "
                "Blackboard download at a time, with the .txt files that came in it."
            )
        users[head] = user, origin
    return {top: users[match["head"]] for top, match in matches.items()}
