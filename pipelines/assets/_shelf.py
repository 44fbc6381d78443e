"""Results that one stage computed on the way, kept for a later stage of the same run."""

import os
import pickle
import tempfile
from collections.abc import Hashable
from functools import cached_property
from pathlib import Path
from typing import IO, Any


class Shelf:
    """They lie in a nameless file in `folder`, so that memory does not grow with the days."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._offsets: dict[Hashable, int] = {}

    @cached_property
    def _file(self) -> IO[bytes]:
        return tempfile.TemporaryFile(dir=self._folder)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._offsets

    def put(self, key: Hashable, value: Any) -> None:
        self._offsets[key] = self._file.seek(0, os.SEEK_END)
        pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)

    def take(self, key: Hashable) -> Any:
        self._file.seek(self._offsets.pop(key))
        return pickle.load(self._file)

    def __del__(self) -> None:
        if "_file" in vars(self):
            self._file.close()
