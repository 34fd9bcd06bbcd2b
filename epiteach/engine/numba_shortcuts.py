"""Ways to make Numba compile sooner, and to tell the user while it does.

These use Numba's non-public parts. If such a part has changed, its shortcut is left out. The
answers are then the same to within rounding, but take longer to come.
"""

import gc
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import numba

from epiteach.engine.numba_repairs import CHANGED
from epiteach.sampling.progress import progress_bar

# With a later Numba, the pipeline is left as it is, since a mistake there could crash Python.
NEWEST_TESTED = (0, 68)
_INSTALLED = tuple(int(part) for part in numba.__version__.split(".")[:2])
IS_TESTED = _INSTALLED <= NEWEST_TESTED


def known_options(**options: bool) -> dict[str, Any]:
    """Those of these undocumented options of `numba.njit` that the installed Numba has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except CHANGED:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


@cache
def pipeline_options(*, make_machine_code: bool) -> dict[str, Any]:
    """The options of `numba.njit` that change the last steps of compiling.

    Numba would optimise a piece and make its machine code, and then do so again for each function
    on the way up to the kernel. We leave both steps to the kernel. So `make_machine_code` is true
    for a kernel, and false for a piece.
    """
    if not IS_TESTED:
        return {}
    try:
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler
    except CHANGED:
        return {}

    class KernelLibrary(JITCodeLibrary):
        """Keeps a kernel's copies of its pieces private.

        Two kernels' copies of one piece can round differently. If they were shared, a seed's
        result would depend on which kernel was loaded first.
        """

        def _optimize_final_module(self) -> None:
            super()._optimize_final_module()
            for function in self._final_module.functions:
                is_shared = function.linkage.name == "linkonce_odr"
                if is_shared and "epiteach" in function.name:
                    function.linkage = "internal"

    class PieceLibrary(JITCodeLibrary):
        """Stops before a piece is optimised or turned into machine code."""

        @property
        def codegen(self) -> SimpleNamespace:
            # Numba would store an address in the piece's machine code, and there is none.
            return SimpleNamespace(set_env=lambda name, env: None)

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    library_class = KernelLibrary if make_machine_code else PieceLibrary

    class Pipeline(Compiler):
        def compile_extra(self, function: Callable[..., object]) -> object:
            codegen = self.state.targetctx.codegen()
            self.state.library = library_class(codegen, function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return {"pipeline_class": Pipeline, "cache": make_machine_code}


def announce_compiling(name_ending: str) -> None:
    """Show a notice while Numba compiles a function whose name has this ending.

    The garbage collector is also paused then, because it would search Numba's many objects in vain.
    """
    from numba.core import event

    class Notice(event.Listener):
        # Numba compiles one thing at a time, but a kernel's pieces start and end within it.
        outermost: object = None

        def on_start(self, started: event.Event) -> None:
            if self.outermost is not None:
                return
            try:
                dispatcher = started.data["dispatcher"]
                is_ours = dispatcher.py_func.__qualname__.endswith(name_ending)
            except CHANGED:
                return
            if is_ours:
                self.bar = progress_bar(None, "Compiling (only the first time)", delay=0.5)
                self.outermost = dispatcher
                self.collector_was_on = gc.isenabled()
                gc.disable()

        def on_end(self, ended: event.Event) -> None:
            if self.outermost is None:
                return
            self.bar.update()
            if ended.data["dispatcher"] is self.outermost:
                self.outermost = None
                if self.collector_was_on:
                    gc.enable()
                self.bar.close()

    event.register("numba:compile", Notice())
