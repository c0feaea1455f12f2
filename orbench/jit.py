"""Decorators for compiled code.

`kernel` marks what Python calls, `compiled` and `inline` what only other compiled code calls (from
Python these two run as plain functions). None of them can allocate: they are built without
reference counting, which would otherwise cost more than the work itself when tuples of arrays are
passed around. Nor do they check bounds, so validate whatever comes from outside.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from orbench.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": False}


def kernel(function: Function) -> Function:
    """Compiles a function for calls from Python, and caches the machine code on disk."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    # This is where `cache=True` would put numba's own. It has no public way to name another.
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Makes a function callable from compiled code."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Like `compiled`, for a small function whose call would cost more than its body."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def vectorised(function: Function) -> Function:
    """Like `inline`, and lets sums be reordered so that they use vector instructions."""
    options = _OPTIONS | {"fastmath": {"reassoc", "contract", "nsz", "nnan", "arcp"}}
    return cast(Function, register_jitable(forceinline=True, **options)(function))
