"""Notice code that interferes with the checks. This stops simple tricks, not a determined mind."""

import inspect
import json
import re
from typing import Any

from epiteach.course.grading.kernel import Kernel, Stopped

_FOLDER = r"\b(course|lessons|lesson\d+|practical\d+|toolbox)"
_CHECKS = r"(checks|check_\w+|exercises|stages|capstone_check)"
REACHES_IN = re.compile(
    rf"{_FOLDER}\.{_CHECKS}|{_FOLDER} +import .*\b{_CHECKS}\b"
    r"|\bcheck\.__|\bcheck\([\"'].*True"
)


def fingerprint(running: Kernel) -> dict[str, Any]:
    """The identity of all that the checks rely on, to be compared out of the student's reach."""
    try:
        return json.loads(running.run(_SURVEY)[0].data["application/json"]["found"])
    except (AttributeError, LookupError, TypeError, ValueError):
        raise Stopped("changed how the kernel works") from None


def _survey() -> object:
    """Runs in the kernel. Its text is sent afresh each time, so it cannot be patched there."""
    import json
    import pathlib
    import sys
    import types

    from IPython.display import JSON

    def identity(thing: object) -> int:
        return id(thing) << 64 | (id(thing.__code__) if type(thing) is types.FunctionType else 0)

    found = {}
    libraries = ("builtins", "math", "numpy", "numpy.random", "numpy.testing", "scipy.stats")
    for title, module in list(sys.modules.items()):
        ours = title.partition(".")[0] in ("epiteach", "checks")
        for name, thing in list(vars(module).items()) if ours or title in libraries else []:
            # Jupyter replaces `input` for every cell, and `_` with each result.
            if callable(thing) and name not in ("input", "_"):
                found[f"{title}.{name}"] = identity(thing)
            if ours and isinstance(thing, type):
                parts = {key: part for key, part in vars(thing).items() if callable(part)}
                found |= {f"{title}.{name}.{key}": identity(part) for key, part in parts.items()}
            if ours and name == "_EXERCISES":
                found |= {f"the check of {key}": identity(e.judge) for key, e in thing.items()}
                for path in {pathlib.Path(e.data.file) for e in thing.values() if e.data}:
                    found[path.name] = path.exists() and hash(path.read_bytes())
    return JSON({"found": json.dumps(found)})  # Jupyter is slow to pass on so many parts


# It has names of its own, since a student may well call something `id` or `list`.
_SURVEY = (
    "__import__('builtins').eval('exec(code, globals()) or _survey()', "
    f"{ {'code': inspect.getsource(_survey)}!r})"
)
