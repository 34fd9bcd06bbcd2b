"""Three things that a kernel needs and Python cannot express, written as Numba intrinsics.

An intrinsic is called like a function inside compiled code. Its definition gets the types of the
arguments. It returns its signature, and a function that writes its LLVM instructions.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from epiteach.engine.numba_repairs import CHANGED
from epiteach.engine.numba_shortcuts import NEWEST_TESTED


def _call(
    typing: Any, address: Any, t: Any, dt: Any, x: Any, values: Any, out: Any, n: Any
) -> tuple[Any, Callable[..., None]]:
    """Call the function at `address`, which was generated from a model: see `codegen.py`."""
    signature = types.void(types.intp, types.float64, types.float64, x, values, out, types.intp)
    return signature, _write_call


def _write_call(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> None:
    address, *other_arguments = arguments
    try:
        passed = []
        for numba_type, argument in zip(signature.args[1:], other_arguments, strict=True):
            if isinstance(numba_type, types.Array):
                # As in C, an array is passed as a pointer to its first element.
                argument = context.make_array(numba_type)(context, builder, argument).data
            passed.append(argument)
        function_type = ir.FunctionType(ir.VoidType(), [argument.type for argument in passed])
        function = builder.inttoptr(address, function_type.as_pointer())
        builder.call(function, passed)
    except CHANGED as error:
        # Unlike the shortcuts, this has no substitute.
        major, minor = NEWEST_TESTED
        raise RuntimeError(
            f"epiteach cannot work with Numba {numba.__version__}, which has changed a part "
            "that it needs. Install an earlier one with "
            f'pip install "numba<{major}.{minor + 1}", then restart the kernel.'
        ) from error


def _widest_vectors(typing: Any) -> tuple[Any, Callable[..., None]]:
    """Let the calling function use 512-bit vector instructions, if the processor has them.

    For Intel's processors, LLVM stops at 256 bits unless it is asked. The request belongs to the
    whole function. So that function is never merged into its caller, and an `inlined` piece must
    not call this.
    """
    return types.void(), _write_vector_request


def _write_vector_request(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> None:
    with suppress(*CHANGED):
        # llvmlite's own `add` accepts only attributes that have no value, so it is bypassed.
        set.update(builder.function.attributes, {"noinline", '"prefer-vector-width"="512"'})


def _borrowed(typing: Any, value: Any) -> tuple[Any, Callable[..., Any]]:
    """The same tuple, but Numba will not count references to the arrays in it.

    A loop that passes dozens of arrays around spends much of its time counting. Use this only on a
    kernel's own argument, which Python keeps alive until the kernel returns.
    """
    return value(value), _write_borrowed


def _write_borrowed(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
    def without_owners(numba_type: Any, value: Any) -> Any:
        if isinstance(numba_type, types.Array):
            owner = context.data_model_manager[numba_type].get_field_position("meminfo")
            nobody = ir.Constant(value.type.elements[owner], None)
            return builder.insert_value(value, nobody, owner)
        if isinstance(numba_type, types.BaseTuple):
            for k, member_type in enumerate(cast(Any, numba_type).types):
                member = without_owners(member_type, builder.extract_value(value, k))
                value = builder.insert_value(value, member, k)
        return value

    (original,) = arguments
    try:
        return without_owners(signature.return_type, original)
    except CHANGED:  # the references are then counted as usual, beginning with this new one
        context.nrt.incref(builder, signature.return_type, original)
        return original


# Compiled code calls them with these arguments, which differ from those of their definitions.
_Call = Callable[[int, float, float, np.ndarray, np.ndarray, np.ndarray, int], None]
call = cast(_Call, intrinsic(_call))
widest_vectors = cast(Callable[[], None], intrinsic(_widest_vectors))
borrowed = cast(Callable[[Any], Any], intrinsic(_borrowed))
