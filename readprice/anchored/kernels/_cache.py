"""Numba's cache files, made safe against damage and against a disk that cannot be written."""

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core.serialize import dumps


class CheckedFiles:
    """Stands in for one kernel's files. An entry that is not intact is a miss, and is replaced.

    Numba keeps no checksum, and would run machine code that has been overwritten.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle fails in many ways
            # The key too, since two processes that save at once may choose one file name.
            saved_key, digest, packed = self._files.load(key)
            if saved_key == key and hashlib.sha256(packed).digest() == digest:
                return pickle.loads(packed)
        return None

    def save(self, key: Any, data: Any) -> None:
        packed = dumps(data)
        entry = key, hashlib.sha256(packed).digest(), packed
        try:
            self._files.save(key, entry)
        except Exception:
            with suppress(OSError):  # a full disk only costs the next process a compilation
                self._files.flush()  # the index, which saving reads first, may be what is damaged
                self._files.save(key, entry)

    def flush(self) -> None:
        self._files.flush()
