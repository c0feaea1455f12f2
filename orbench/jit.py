"""Decorators for compiled code, and its cache.

`kernel` marks what Python calls, `compiled` and `inline` what only other compiled code calls (from Python
these two run as plain functions). None of them can allocate: they are built without reference counting,
which would otherwise cost more than the work itself when tuples of arrays are passed around. Nor do they
check bounds, so validate whatever comes from outside.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable
from platformdirs import user_cache_path

import orbench

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": False}
_IMPORT = re.compile(rb"^from (orbench[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compiles a function for calls from Python, and caches the machine code on disk."""
    folder = _cache_folder(function.__module__)
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or previous)
    try:
        return cast(
            Function, numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function)
        )
    finally:
        numba.config.CACHE_DIR = previous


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


@cache
def _source(module: str) -> bytes:
    for root in orbench.__path__:
        path = Path(root, *module.split(".")[1:]).with_suffix(".py")
        if path.is_file():
            return path.read_bytes()
    return b""


@cache
def _cache_folder(module: str) -> Path | None:
    """A writable folder named after the sources of a module and of all that it imports.

    numba's own check misses an edit to a callee in another file.
    """
    modules = [module]
    for name in modules:
        imported = {match.decode() for match in _IMPORT.findall(_source(name))}
        modules.extend(sorted(imported.difference(modules)))
    sources = hashlib.sha256(b"".join(map(_source, modules))).hexdigest()[:16]
    folder = Path(os.environ.get("ORBENCH_CACHE") or user_cache_path("orbench")) / sources
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
