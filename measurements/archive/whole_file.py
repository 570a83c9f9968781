"""HDF5 files that appear whole or not at all, also when the disk fills up."""

import io
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from gsc_lab.files.atomic import atomic_path, once_released


@contextmanager
def whole_file(path: Path, extending: bool) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """An empty file, or a copy of ``path``, that on leaving takes the place of ``path``.

    A failed write raises ``OSError`` on leaving, or sooner from the check that is yielded too.
    """
    with atomic_path(path) as temporary:
        if extending:
            once_released(lambda: shutil.copyfile(path, temporary))
        with _Sink(temporary, "r+" if extending else "w+") as sink:
            # From the 1.8 format on, metadata carry checksums.
            with h5py.File(sink, "r+" if extending else "w", libver=("v108", "v108")) as file:
                yield file, sink.check
            sink.check()


class _Sink(io.FileIO):
    """HDF5 can crash after a failed write, so from then on its writes are held in memory."""

    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self._error: OSError | None = None
        self._held: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self._error:
            raise self._error

    def write(self, data: Any) -> int:
        start, content = self.tell(), memoryview(data).cast("B")
        written = 0
        try:
            while written < len(content) and not self._error:
                written += super().write(content[written:])
        except OSError as error:
            self._error = error.with_traceback(None)
        if self._error:
            self._held.append((start, bytes(content)))
        return len(content)

    def readinto(self, buffer: Any) -> int:
        start, target = self.tell(), memoryview(buffer).cast("B")
        found = super().readinto(target) or 0
        target[found:] = bytes(len(target) - found)
        for offset, content in self._held:
            first, last = max(start, offset), min(start + len(target), offset + len(content))
            if first < last:
                target[first - start : last - start] = content[first - offset : last - offset]
        return len(target)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error.with_traceback(None)
            return 0
