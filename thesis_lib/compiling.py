"""Optional compilation. A module of kernels is imported on first use, if `numba_available()`."""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def numba_available() -> bool:
    try:
        import numba
    except ImportError:
        return False
    return not numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def kernel(function: Function) -> Function:
    """Compile a function of arrays and scalars.

    Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
    The GIL is released, so that an orphaned notebook kernel can still exit. numba's cache misses
    edits to a callee in another file: keep kernels that call each other in one module.
    """
    import numba

    jit = numba.njit(nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
    compiled: Any = jit(function)
    # No folder for the cache is writable, or a later numba has changed the classes that it extends.
    with suppress(RuntimeError, ImportError, AttributeError, TypeError):
        from thesis_lib.kernel_cache import KernelCache

        # This is where cache=True would put numba's own.
        compiled._cache = KernelCache(function)  # type: ignore[no-untyped-call]
    return cast(Function, compiled)
