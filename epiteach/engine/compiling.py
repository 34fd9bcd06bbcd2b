"""The decorators that turn Python functions into machine code, by way of Numba.

A *kernel*, such as the solver or the filter, knows no model. So it is compiled once and cached on
disk. A model's formulas become small functions that compile in a moment, and a kernel calls those
by their address.

"Which decorator to use" in docs/architecture.md says when to use each, and what each one gains.
"""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, ParamSpec, Protocol, TypeVar

import numba
import numpy as np

from epiteach.engine.numba_repairs import CHANGED, free_optimisers, protect_cache
from epiteach.engine.numba_shortcuts import (
    IS_TESTED,
    announce_compiling,
    known_options,
    pipeline_options,
)
from epiteach.engine.ready_made import copy_shared_kernels

# Division by zero gives inf or NaN, as in NumPy. Of fast-math we allow only the fused
# multiply-add, so NaN and infinity keep their meaning.
ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
INDEX = np.uintp  # for positions in an array. Numba tests a signed one for being negative
PACKAGE = Path(__file__).parent.parent

P = ParamSpec("P")
R = TypeVar("R", covariant=True)


class Compiled(Protocol[P, R]):
    """A function that Numba compiles. It takes and returns what the Python function does."""

    @property
    def py_func(self) -> Callable[P, R]:
        """The function as it was written."""

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R: ...


def kernel(
    function: Callable[P, R], *, makes_arrays: bool = False, **numba_options: object
) -> Compiled[P, R]:
    """Compile a function that Python calls, at its first use, and cache it on disk.

    Parameters
    ----------
    function
        The function to compile.
    makes_arrays
        Whether it creates arrays. If its caller gives it all its arrays, Numba need not count the
        references to them, and it runs faster.
    **numba_options
        Options of `numba.njit`, which replace those chosen here.
    """
    # The name is part of the cache's key, so a change to the source leaves the old code unused.
    function.__qualname__ += f"_{_fingerprint()}"

    # Without the global interpreter lock, chains can run on threads.
    options: dict[str, Any] = ARITHMETIC | {"cache": True, "nogil": True}
    options |= known_options(_nrt=makes_arrays, no_cfunc_wrapper=True, forceinline=False)
    options |= pipeline_options(make_machine_code=True)
    options |= numba_options
    compiled = numba.njit(**options)(function)

    protect_cache(compiled)
    with suppress(*CHANGED):
        own_cache = compiled.stats.cache_path
        if own_cache:
            shared_cache = Path(function.__code__.co_filename).with_name("__pycache__")
            copy_shared_kernels(shared_cache, Path(own_cache), _fingerprint())
    return compiled


def piece(function: Callable[P, R], **numba_options: Any) -> Compiled[P, R]:
    """A function that only compiled code calls. It becomes machine code along with its kernel."""
    options = known_options(no_cpython_wrapper=True)
    options |= pipeline_options(make_machine_code=False)
    options |= numba_options
    return kernel(function, **options)


def inlined(function: Callable[P, R]) -> Compiled[P, R]:
    """A `piece` that is merged into the loops that call it, so that they can be vectorised."""
    return piece(function, **known_options(forceinline=True))


def primitive(function: Callable[P, R]) -> Compiled[P, R]:
    """Like `inlined`, but with a cache of its own, because each new model's formulas call it."""
    return kernel(function, **known_options(forceinline=True, no_cpython_wrapper=True))


def pasted(function: Callable[P, R]) -> Compiled[P, R]:
    """A function whose body Numba copies into its caller, before it works out any types.

    A kernel that passes functions as values cannot be cached. Once the bodies are copied in, no
    function is passed any more.
    """
    return numba.njit(function, inline="always")


def for_python(part: Compiled[P, R]) -> Compiled[P, R]:
    """A `piece` as a kernel of its own, which Python can call."""
    return _kernel_from(part.py_func)


@cache
def _kernel_from(function: FunctionType) -> Any:
    # `kernel` renames the function that it is given, so it gets a copy.
    copy = FunctionType(function.__code__, function.__globals__)
    copy.__qualname__ += "_for_python"
    return kernel(copy)


def for_same_types(compiled: Compiled[P, R]) -> Callable[P, R]:
    """A kernel for one caller whose arguments' types never change. They are checked only once.

    With many arrays, that check can take longer than the kernel.
    """
    dispatcher: Any = compiled  # Numba's object, which checks the types and picks the machine code
    entry_point = dispatcher

    def call_kernel(*args: P.args, **kwargs: P.kwargs) -> R:
        nonlocal entry_point
        result = entry_point(*args)
        if entry_point is dispatcher:
            # If there is machine code for several sets of types, the dispatcher stays in charge.
            with suppress(*CHANGED, ValueError):
                (only_version,) = dispatcher.overloads.values()
                entry_point = only_version.entry_point
        return result

    return call_kernel


@cache
def _fingerprint(package: Path = PACKAGE) -> str:
    """A checksum of all the source that kernels are made from.

    Numba notices a change only in a kernel's own file, and not in the files whose functions and
    constants it uses. Those are in the two lowest layers, or else import this module.
    """
    lowest_layers = [*package.glob("sampling/*.py"), *package.glob("engine/*.py")]
    sources = [file.read_bytes() for file in sorted(lowest_layers)]
    for file in sorted(package.glob("inference/*.py")):
        source = file.read_bytes()
        if b"epiteach.engine.compiling" in source:
            sources.append(source)
    checksum = zlib.crc32(b"".join(sources))
    return f"{checksum:08x}"


if IS_TESTED:
    free_optimisers()
with suppress(Exception):  # However Numba's events have changed, compiling works without this.
    announce_compiling(name_ending=_fingerprint())
