"""Notice code that interferes with the checks. This stops simple tricks, but not all tricks."""

import inspect
import json
import re

from epiteach.course.grading.kernel import Kernel, Stopped

_PACKAGE_WITH_CHECKS = r"\b(course|lessons|lesson\d+[a-z]?|practical\d+|toolbox)"
_MODULE_OF_CHECKS = r"(checks|check_\w+|exercises|stages|capstone_check)"
# Code that reaches into the checks. Such a cell is not run.
REACHES_IN = re.compile(
    rf"""
      {_PACKAGE_WITH_CHECKS}\.{_MODULE_OF_CHECKS}                    # lesson03.checks
    | {_PACKAGE_WITH_CHECKS}\ +import\ .*\b{_MODULE_OF_CHECKS}\b     # from lesson03 import checks
    | \bcheck\.__                                                    # check.__globals__
    | \bcheck\(["'].*True                                            # check("x", hidden=True)
    """,
    re.VERBOSE,
)

Fingerprint = dict[str, int]  # a number for each thing that the checks rely on, by its name


def fingerprint(running: Kernel) -> Fingerprint:
    """Ask a kernel for the identity of each function and data file that the checks rely on."""
    try:
        result = running.run(_TAKE_FINGERPRINT)[0]
        return json.loads(result.data["application/json"]["found"])
    except (AttributeError, LookupError, TypeError, ValueError):
        raise Stopped("changed how the kernel works") from None


def require_unchanged(before: Fingerprint, after: Fingerprint) -> None:
    """Raise Stopped if anything was replaced or removed between two fingerprints.

    They are compared here, outside the kernel, where the student's code cannot interfere.
    """
    for name, identity in before.items():
        if after.get(name) != identity:
            raise Stopped(f"changed {name}, which the checks rely on")


def _fingerprint_in_kernel() -> object:
    """Take a fingerprint of the process that this runs in.

    The source of this function is sent to the kernel each time, so that the student's code cannot
    replace it. It can therefore use nothing else from this file.
    """
    import json
    import pathlib
    import sys
    import types

    from IPython.display import JSON

    def identity(thing: object) -> int:
        # A function's code can be replaced while the function stays. Keep both addresses, which
        # have 64 bits each, in one number.
        code_address = id(thing.__code__) if type(thing) is types.FunctionType else 0
        return id(thing) << 64 | code_address

    libraries = ("builtins", "math", "numpy", "numpy.random", "numpy.testing", "scipy.stats")
    found = {}
    for module_name, module in list(sys.modules.items()):
        is_ours = module_name.partition(".")[0] in ("epiteach", "checks")
        if not is_ours and module_name not in libraries:
            continue
        for name, thing in list(vars(module).items()):
            # Jupyter replaces `input` for every cell, and `_` with each result.
            if callable(thing) and name not in ("input", "_"):
                found[f"{module_name}.{name}"] = identity(thing)

            if is_ours and isinstance(thing, type):
                for method_name, method in vars(thing).items():
                    if callable(method):
                        found[f"{module_name}.{name}.{method_name}"] = identity(method)

            if is_ours and name == "_EXERCISES":
                data_files = set()
                for exercise_id, exercise in thing.items():
                    found[f"the check of {exercise_id}"] = identity(exercise.judge)
                    if exercise.data:
                        data_files.add(pathlib.Path(exercise.data.file))
                for path in data_files:
                    found[path.name] = hash(path.read_bytes()) if path.exists() else 0

    # Send one string, because Jupyter is slow to send a dictionary with so many entries.
    return JSON({"found": json.dumps(found)})


# One expression that defines and calls that function. It does so in a namespace of its own,
# because a student may well have used a name such as `id` or `list` for something else.
_NAMESPACE = {"code": inspect.getsource(_fingerprint_in_kernel)}
_DEFINE_AND_CALL = "exec(code, globals()) or _fingerprint_in_kernel()"
_TAKE_FINGERPRINT = f"__import__('builtins').eval({_DEFINE_AND_CALL!r}, {_NAMESPACE!r})"
