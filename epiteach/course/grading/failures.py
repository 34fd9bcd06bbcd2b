"""Tell an error that is plainly the student's from one that grading may have caused."""

import ast
import re
from collections.abc import Collection

from epiteach.course.grading.names import names_in

# An error is known by how a check brings it in, whatever it is called, or else by its name.
_NAMED = re.compile(
    r"(?:(?:stopped with|use your answer:) `|`(?=\w*(?:Error|Exception|Exit|Interrupt|Iteration|"
    r"Warning): ))(\w+: [^`]*)`"
)
_UNFINISHED = re.compile(r"^NotImplementedError|ellipsis")
_MISSING = re.compile(r"FileNotFoundError|ModuleNotFoundError|ImportError")
# What wrong arithmetic or a wrong shape raises, on any computer.
_PLAIN = re.compile(
    r"(ZeroDivision|Overflow|Index|Type|Value|Assertion|Recursion|UnboundLocal|LinAlg)Error"
    r"(?!.*unexpected keyword)"
)
_ABSENT_TOOL = re.compile(r"ModuleNotFoundError|ImportError|UsageError")
_SHOWS = re.compile(r"print|display|show|savefig|save|savetxt|to_[a-z]+|use|head|describe")
_ACTS_UNSEEN = re.compile(r"\bglobal |\b(globals|exec|setattr)\(|%(run|store)\b|import \*")


def named_in(feedback: str) -> str:
    """The error that a check's feedback reports, if any."""
    return match[1] if (match := _NAMED.search(feedback)) else ""


def doubt_of_cell(error: str, seen: str) -> str:
    """Why a cell's error needs a person, unless it is a blank or the student has `seen` it."""
    if not error or error == seen or _UNFINISHED.search(error):
        return ""
    if _MISSING.match(error):
        return f"The answer relies on a file or package that was not there in grading ({error})."
    return f"The code stopped with {error}. It may have run on the student's computer."


def doubt_of_check(feedback: str, seen: str) -> str:
    """The same for an error in a check. A slip in the student's own function is plain."""
    error = named_in(feedback)
    theirs = "could not use your answer" not in feedback
    return "" if theirs and _PLAIN.match(error) else doubt_of_cell(error, seen)


def acts_unseen(source: str) -> bool:
    """Whether a cell can define names that reading it does not reveal."""
    return bool(_ACTS_UNSEEN.search(source))


def only_shows(statement: ast.stmt) -> bool:
    """Whether a statement only shows, saves or styles something, and so makes no answer."""
    match statement:
        case ast.Expr(value=ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name))):
            return bool(_SHOWS.fullmatch(name))
    return isinstance(statement, ast.Expr) and not isinstance(statement.value, ast.Call)


def lacks_a_tool(error: str, lost: Collection[str] = ()) -> bool:
    """Whether an error comes from a missing package or magic, or from a name `lost` to one."""
    return bool(_ABSENT_TOOL.match(error)) or any(
        error.startswith(f"NameError: name '{name}'") for name in lost
    )


def spoilt_by(statement: ast.stmt) -> set[str]:
    """The names that cannot be trusted once this statement has failed."""
    return names_in(ast.unparse(statement)).defined - {"*"}
