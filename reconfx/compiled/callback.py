"""Calling Python from compiled code. The function is known by its address, so kernels stay cached."""

import ctypes
from collections.abc import Callable
from typing import Any

from reconfx.compiled.internals import relying_on_numba
from reconfx.compiled.jit import IS_INTERPRETED

_PROCEDURE = ctypes.CFUNCTYPE(None)


class Callback:
    """Keep it for as long as its address is in use. The function takes nothing, and must not raise."""

    def __init__(self, function: Callable[[], None]) -> None:
        self._procedure = _PROCEDURE(function)
        self.address = ctypes.cast(self._procedure, ctypes.c_void_p).value


def _call_interpreted(address: Any) -> None:
    _PROCEDURE(int(address))()


with relying_on_numba():
    from llvmlite import ir
    from numba.core import types
    from numba.extending import intrinsic

    @intrinsic
    def _call_compiled(typing: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            builder.call(builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), []).as_pointer()), [])
            return context.get_dummy_value()

        return types.void(types.uint64), generate


call_back: Any = _call_interpreted if IS_INTERPRETED else _call_compiled
