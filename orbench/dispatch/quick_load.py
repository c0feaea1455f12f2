"""Loads cached kernels without first loading numba's compiler, which takes half of a dispatcher's second."""

from collections.abc import Iterator
from contextlib import contextmanager

from numba.core.caching import Cache


@contextmanager
def kernels_from_cache() -> Iterator[None]:
    """Safe for kernels without reference counting. On a cache miss, numba loads its compiler by itself.

    It leans on a private method, so it is kept to this one command and does nothing where that is gone.
    """
    usual = Cache.load_overload
    Cache.load_overload = getattr(Cache, "_load_overload", usual)
    try:
        yield
    finally:
        Cache.load_overload = usual
