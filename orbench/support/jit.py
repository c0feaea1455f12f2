"""Decorators for compiled code.

`kernel` marks what Python calls, `compiled` and `inline` what only other compiled code calls (from
Python these two run as plain functions). None of them can allocate: they are built without
reference counting, which would otherwise cost more than the work itself when tuples of arrays are
passed around. Nor do they check bounds, so validate whatever comes from outside.
"""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba
from numba.extending import lower_builtin, type_callable

from orbench.support.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": False}


def kernel(function: Function) -> Function:
    """Compiles a function for calls from Python, and caches the machine code on disk."""
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    # This is where `cache=True` would put numba's own. It has no public way to name another.
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Makes a function callable from compiled code."""
    return _callable_from_kernels(function, _OPTIONS)


def inline(function: Function) -> Function:
    """Like `compiled`, for a small function whose call would cost more than its body."""
    return _callable_from_kernels(function, _OPTIONS | {"forceinline": True})


def separate(function: Function) -> Function:
    """Like `compiled`, for a large function. Copying it into each caller would slow compilation."""
    return _callable_from_kernels(function, _OPTIONS, ("noinline",))


def vectorised(function: Function) -> Function:
    """Like `inline`, and lets sums be reordered so that they use vector instructions."""
    fastmath = {"reassoc", "contract", "nsz", "nnan", "arcp"}
    return _callable_from_kernels(function, _OPTIONS | {"forceinline": True, "fastmath": fastmath})


def _callable_from_kernels(
    function: Function, options: dict[str, Any], call_attributes: tuple[str, ...] = ()
) -> Function:
    """Compiles `function` once for each list of argument types. Every argument must be given.

    numba's `register_jitable` compiles it again for each kind of caller, with all that it calls.
    """

    @cache
    def compile_for(argument_types: tuple[Any, ...]) -> Any:
        dispatcher = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function)
        dispatcher.compile(argument_types)
        return dispatcher.overloads[argument_types]

    @type_callable(function)
    def _type(context: Any) -> Callable[..., Any]:
        @wraps(function)
        def signature(*arguments: Any, **named: Any) -> Any:
            in_order = inspect.signature(function).bind(*arguments, **named).args
            return compile_for(tuple(map(numba.types.unliteral, in_order))).signature

        return signature

    @lower_builtin(function, numba.types.VarArg(numba.types.Any))
    def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = compile_for(signature.args)
        context.add_linking_libs([result.library])
        callee = context.declare_function(builder.module, result.fndesc)
        status, value = context.call_conv.call_function(
            builder, callee, signature.return_type, signature.args, arguments, call_attributes
        )
        with builder.if_then(status.is_error, likely=False):
            context.call_conv.return_status_propagate(builder, status)
        return value

    return function
