"""Tell an error that is plainly the student's from one that grading may have caused.

An error is one line of text, such as "NameError: name 'x' is not defined".
"""

import ast
import re
from collections.abc import Collection
from typing import NamedTuple

from epiteach.course.grading.names import STAR_IMPORT, names_in

# An error that a check's feedback quotes, as in "Your code stopped with `KeyError: 3`".
_QUOTED_ERROR = re.compile(
    r"""
    (?: (?: stopped\ with | use\ your\ answer: )\ `    # after these words, it may have any name
      | ` (?= \w* (?:Error|Exception|Exit|Interrupt|Iteration|Warning) :\  )    # else a usual one
    )
    (?P<error> \w+:\ [^`]* ) `
    """,
    re.VERBOSE,
)
# What an answer raises while it still has its `raise NotImplementedError()` or its `...`.
_UNFINISHED_ANSWER = re.compile(r"^NotImplementedError|ellipsis")
_MISSING_FILE_OR_PACKAGE = re.compile(r"FileNotFoundError|ModuleNotFoundError|ImportError")
# IPython raises UsageError for a magic that it does not know.
_MISSING_PACKAGE_OR_MAGIC = re.compile(r"ModuleNotFoundError|ImportError|UsageError")
# What wrong arithmetic or a wrong shape raises on any computer. An unexpected keyword is
# excluded, because another version of a package may accept it.
_SAME_ON_ANY_COMPUTER = re.compile(
    r"(ZeroDivision|Overflow|Index|Type|Value|Assertion|Recursion|UnboundLocal|LinAlg)Error"
    r"(?!.*unexpected keyword)"
)
_FUNCTION_THAT_SHOWS = re.compile(
    r"print|display|show|savefig|save|savetxt|to_[a-z]+|use|head|describe"
)
_DEFINES_UNSEEN_NAMES = re.compile(r"\bglobal |\b(globals|exec|setattr)\(|%(run|store)\b|import \*")


class CellError(NamedTuple):
    """The error that a cell raised in grading, and the one that the student's notebook shows."""

    in_grading: str
    saved: str  # empty if the notebook shows none


def error_in_feedback(feedback: str) -> str:
    """The error that a check's feedback reports, or an empty string."""
    match = _QUOTED_ERROR.search(feedback)
    return match["error"] if match else ""


def doubt_about_cell(cell_error: CellError) -> str:
    """Why a cell's error needs review, or an empty string if it does not."""
    error = cell_error.in_grading
    student_saw_it = error == cell_error.saved
    if not error or student_saw_it or _UNFINISHED_ANSWER.search(error):
        return ""
    if _MISSING_FILE_OR_PACKAGE.match(error):
        return f"The answer relies on a file or package that was not there in grading ({error})."
    return f"The code stopped with {error}. It may have run on the student's computer."


def doubt_about_check(feedback: str, saved_error: str) -> str:
    """Why an error in a check's feedback needs review, or an empty string if it does not."""
    error = error_in_feedback(feedback)
    is_in_students_function = "could not use your answer" not in feedback
    if is_in_students_function and _SAME_ON_ANY_COMPUTER.match(error):
        return ""
    return doubt_about_cell(CellError(in_grading=error, saved=saved_error))


def may_define_unseen_names(source: str) -> bool:
    """Whether a cell can define names that `names_in` does not find, as `exec` can."""
    return bool(_DEFINES_UNSEEN_NAMES.search(source))


def only_shows(statement: ast.stmt) -> bool:
    """Whether a statement only shows, saves or styles something, and so makes no answer."""
    match statement:
        case ast.Expr(value=ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name))):
            return bool(_FUNCTION_THAT_SHOWS.fullmatch(name))
        case ast.Expr(value=ast.Call()):  # a call of something that has no name
            return False
        case ast.Expr():  # a bare value, such as `table`
            return True
    return False


def is_from_missing_package(error: str, deleted_names: Collection[str] = ()) -> bool:
    """Whether an error comes from a missing package or magic.

    It may do so indirectly, by using one of the `deleted_names`, which such an error left
    undefined.
    """
    if _MISSING_PACKAGE_OR_MAGIC.match(error):
        return True
    return any(error.startswith(f"NameError: name '{name}'") for name in deleted_names)


def names_defined_by(statement: ast.stmt) -> set[str]:
    """The names that a statement defines or changes, which cannot be trusted if it fails."""
    return names_in(ast.unparse(statement)).defined - {STAR_IMPORT}
