"""Bit operations for compiled code."""

from typing import Any

from reconfx.compiled.internals import relying_on_numba
from reconfx.compiled.jit import IS_INTERPRETED


def _count_trailing_zeros(bits: Any) -> int:
    return (int(bits) & -int(bits)).bit_length() - 1


with relying_on_numba():
    from numba.cpython.unsafe import numbers

    trailing_zeros = _count_trailing_zeros if IS_INTERPRETED else numbers.trailing_zeros
