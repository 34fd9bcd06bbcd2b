"""How the package uses Numba.

A *kernel* (the solver, the filter) knows no model, so it is compiled once and cached on disk. A
model's formulas become small C functions, which compile in a moment, and a kernel calls them by
address. Kernels release the interpreter's lock, so chains can run on threads.

Only this file and `numba_repairs.py` may use Numba's non-public parts, or llvmlite. All but one of
the uses here only save time, and are left out if the part has changed. The other is `call`, which
then says so.
"""

import gc
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any, ParamSpec, Protocol, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from epiteach.engine.numba_repairs import CHANGED, free_optimisers, protect_cache
from epiteach.engine.ready_made import borrow
from epiteach.sampling.progress import progress_bar

# Division by zero gives inf or NaN, as in NumPy. Of fast-math we allow only the fused
# multiply-add, so NaN and infinity keep their meaning.
ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
NEWEST_TESTED = (0, 68)  # Numba. With a later one, `_pipeline` is not risked
IS_TESTED = tuple(map(int, numba.__version__.split(".")[:2])) <= NEWEST_TESTED
PACKAGE = Path(__file__).parent.parent

P = ParamSpec("P")
R = TypeVar("R", covariant=True)


class Compiled(Protocol[P, R]):
    """A function that Numba compiles. It takes and returns what the Python function does."""

    @property
    def py_func(self) -> Callable[P, R]:
        """The function as it was written."""

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R: ...


if IS_TESTED:
    free_optimisers()


@cache
def _fingerprint(package: Path = PACKAGE) -> str:
    """A checksum of all the source that kernels are made from.

    Numba notices a change only in a kernel's own file, and not in the files whose functions and
    constants it uses. Those are in the two lowest layers, or else have kernels of their own.
    """
    lowest = [*package.glob("sampling/*.py"), *package.glob("engine/*.py")]
    sources = [file.read_bytes() for file in sorted(lowest)]
    higher = [file.read_bytes() for file in sorted(package.glob("inference/*.py"))]
    sources += [source for source in higher if b"epiteach.engine.compiling" in source]
    return f"{zlib.crc32(b''.join(sources)):08x}"


def _if_known(**options: Any) -> dict[str, Any]:
    """Those of these undocumented options that this Numba has."""
    with suppress(*CHANGED):
        from numba.core.cpu import CPUTargetOptions

        return {name: x for name, x in options.items() if hasattr(CPUTargetOptions, name)}
    return {}


def kernel(function: Callable[P, R], **options: Any) -> Compiled[P, R]:
    """Compile at first use, and cache. Its caller owns its arrays, so none is reference-counted."""
    function.__qualname__ += f"_{_fingerprint()}"
    settings: dict[str, Any] = {"cache": True, "nogil": True}
    settings |= _if_known(_nrt=False, no_cfunc_wrapper=True, forceinline=False) | _pipeline(True)
    compiled = numba.njit(**ARITHMETIC | settings | options)(function)
    protect_cache(compiled)
    with suppress(*CHANGED):
        if cached_in := compiled.stats.cache_path:
            shared = Path(function.__code__.co_filename).with_name("__pycache__")
            borrow(shared, Path(cached_in), _fingerprint())
    return compiled


def allocating_kernel(function: Callable[P, R]) -> Compiled[P, R]:
    """A kernel that may make arrays, at some cost in speed."""
    return kernel(function, **_if_known(_nrt=True))


def piece(function: Callable[P, R], **options: Any) -> Compiled[P, R]:
    """A part of a kernel, which Python never calls. It becomes machine code with the kernel."""
    return kernel(function, **_if_known(no_cpython_wrapper=True) | _pipeline(False) | options)


@cache
def for_python(part: Compiled[P, R]) -> Compiled[P, R]:
    """A `piece` as a kernel of its own, which Python can call."""
    twin = FunctionType(part.py_func.__code__, part.py_func.__globals__)
    twin.__qualname__ += "_for_python"
    return kernel(twin)


def inlined(function: Callable[P, R]) -> Compiled[P, R]:
    """A `piece` to be merged into the loops that use it, so that they vectorise."""
    return piece(function, **_if_known(forceinline=True))


def in_any_order(function: Callable[P, R]) -> Compiled[P, R]:
    """A `piece` whose sums may be rearranged, so that a loop can add several terms at once."""
    return piece(function, fastmath={"contract", "reassoc", "nsz"})


def primitive(function: Callable[P, R]) -> Compiled[P, R]:
    """An `inlined` piece that is cached by itself, because each new model's formulas call it."""
    return kernel(function, **_if_known(forceinline=True, no_cpython_wrapper=True))


def pasted(function: Callable[P, R]) -> Compiled[P, R]:
    """A piece that takes functions as arguments, or is given as one to a `compiled_loop`."""
    return kernel(function, inline="always")


def compiled_loop(function: Callable[P, R]) -> Compiled[P, R]:
    """A loop that takes other functions as arguments, pasted into the kernel that names them."""
    return numba.njit(function, inline="always")


def for_same_types(compiled: Any) -> Callable:
    """A kernel for one caller whose arguments' types never change. They are checked only once.

    With many arrays, that check can take longer than the kernel.
    """
    entry = compiled

    def repeated(*arguments: Any) -> Any:
        nonlocal entry
        result = entry(*arguments)
        if entry is compiled:
            with suppress(*CHANGED, ValueError):
                (only,) = compiled.overloads.values()
                entry = only.entry_point
        return result

    return repeated


@cache
def _pipeline(whole: bool) -> dict[str, Any]:
    """The options that change Numba's last steps, for a `whole` kernel or for a piece.

    Numba would optimise a piece and make its machine code, and then do so again for each function
    on the way up to the kernel. We leave both to the kernel, which keeps the result to itself:
    kernels' copies can round differently, and a seed must not depend on which was loaded first.
    """
    if not IS_TESTED:
        return {}
    try:
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler
    except CHANGED:
        return {}

    class Whole(JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            super()._optimize_final_module()
            for function in self._final_module.functions:
                if function.linkage.name == "linkonce_odr" and "epiteach" in function.name:
                    function.linkage = "internal"

    class Unfinished(JITCodeLibrary):
        @property
        def codegen(self) -> Any:
            return SimpleNamespace(set_env=lambda name, env: None)

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class Pipeline(Compiler):
        def compile_extra(self, function: Callable) -> Any:
            kind = Whole if whole else Unfinished
            self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return {"pipeline_class": Pipeline, "cache": whole}


def _watch_compiling() -> None:
    """Explain the pause while a kernel is compiled. Numba compiles one thing at a time.

    It also holds back the garbage collector, which would search Numba's many objects in vain.
    """
    from numba.core import event

    class Notice(event.Listener):
        outermost: Any = None

        def on_start(self, started: Any) -> None:
            with suppress(*CHANGED):
                dispatcher = started.data["dispatcher"]
                ours = dispatcher.py_func.__qualname__.endswith(_fingerprint())
                if self.outermost is None and ours:
                    self.bar = progress_bar(None, "Compiling (only the first time)", delay=0.5)
                    self.outermost, self.collecting = dispatcher, gc.isenabled()
                    gc.disable()

        def on_end(self, ended: Any) -> None:
            if self.outermost is not None:
                self.bar.update()
                if ended.data["dispatcher"] is self.outermost:
                    self.outermost = None
                    if self.collecting:
                        gc.enable()
                    self.bar.close()

    event.register("numba:compile", Notice())


with suppress(Exception):  # however its events have changed, compiling works without the notice
    _watch_compiling()


def _call(typing: Any, f: Any, t: Any, dt: Any, x: Any, values: Any, out: Any, n: Any) -> Any:
    """Inside a kernel, call the generated function at the address `f`: see `codegen.py`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        try:
            passed = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(signature.args[1:], arguments[1:], strict=True)
            ]
            function = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
            builder.call(builder.inttoptr(arguments[0], function.as_pointer()), passed)
        except CHANGED as error:
            raise RuntimeError(
                f"epiteach cannot work with Numba {numba.__version__}, which has changed a part "
                "that it needs. Install an earlier one with "
                f'pip install "numba<{NEWEST_TESTED[0]}.{NEWEST_TESTED[1] + 1}", '
                "then restart the kernel."
            ) from error

    return types.void(
        types.intp, types.float64, types.float64, x, values, out, types.intp
    ), generate


call: Any = intrinsic(_call)


def _widest_vectors(typing: Any) -> Any:
    """Inside a function that loops over particles, let it use 512-bit vectors if there are any.

    For Intel's processors LLVM stops at 256 bits unless asked. The request belongs to the
    function, so that must not be merged into its caller, nor called from an `inlined` piece.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> None:
        with suppress(*CHANGED):  # llvmlite's own `add` knows only attributes that have no value
            set.update(builder.function.attributes, {"noinline", '"prefer-vector-width"="512"'})

    return types.void(), generate


widest_vectors: Any = intrinsic(_widest_vectors)
