"""numba's cache of compiled code, such that a damaged file or a full disk only costs time.

These classes are not numba's public interface, but its `cache=True` has no way to check a file.
"""

import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core import caching, serialize


class _Checksummed(caching.CompileResultCacheImpl):
    """Damaged machine code would load without an error, and then crash or compute nonsense."""

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        content = serialize.dumps(super().reduce(compiled))  # type: ignore[no-untyped-call]
        return zlib.crc32(content), content

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, content = stored
        if zlib.crc32(content) != checksum:
            raise ValueError("the cached code is damaged")
        return super().rebuild(context, pickle.loads(content))  # type: ignore[no-untyped-call]


class KernelCache(caching.FunctionCache):
    """After any error the index is emptied, so that the function is compiled and saved anew."""

    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        return self._tried(super().load_overload, signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._tried(super().save_overload, signature, compiled)

    def _tried(self, action: Any, *arguments: Any) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            return action(*arguments)
        with suppress(OSError):
            self.flush()  # type: ignore[no-untyped-call]
        return None
