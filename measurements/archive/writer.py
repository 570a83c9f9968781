"""Writing a run so that a kill at any moment loses nothing that was finished.

No file is ever changed. The header is written as ``run.h5``; each leg, iteration and ending
becomes a file in ``parts/``; and a merge replaces ``run.h5`` before the parts are deleted.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import h5py
from filelock import FileLock, Timeout

from gsc_lab.errors import BadInput, StorageFault
from gsc_lab.routine import Iteration
from measurements.archive import layout
from measurements.archive.groups import write_ending, write_header, write_iteration, write_leg
from measurements.archive.reader import find_archive, list_parts, load_run, open_file
from measurements.archive.run import Ending, Header, Leg, Run, Stamp
from measurements.archive.variables import attach_dimensions, new_group
from measurements.archive.whole_file import whole_file


class RunWriter:
    """Holds the run's lock. ``run`` is always what is safely on disk."""

    def __init__(self, run: Run) -> None:
        self.run = run

    @classmethod
    @contextmanager
    def create(cls, folder: Path, header: Header) -> Iterator["RunWriter"]:
        writer = cls(Run(folder / layout.ARCHIVE_NAME, header))
        with _locked(folder):
            if writer.run.archive.exists():
                raise BadInput(f"{folder} already holds a run, which stays. Name another folder.")
            with writer._new_file(writer.run.archive) as (file, _):
                write_header(file, header)
            yield writer

    @classmethod
    @contextmanager
    def reopen(cls, path: Path) -> Iterator["RunWriter"]:
        archive = find_archive(path)
        # A foreign file is refused before a lock is left beside it.
        with open_file(archive):
            if archive.name != layout.ARCHIVE_NAME:
                raise BadInput(
                    f"{archive} can be analysed, but to go on it needs a folder of its own and "
                    f"the name {layout.ARCHIVE_NAME}."
                )
        with _locked(archive.parent):
            for place in ("", layout.PARTS_NAME, layout.PULSES_NAME):
                for leftover in (archive.parent / place).glob(".*.*.????????.tmp"):
                    with suppress(OSError):
                        leftover.unlink()
            yield cls(load_run(archive))

    def add_leg(self, leg: Leg) -> None:
        with self._part(layout.LEGS, len(self.run.legs) + 1) as group:
            write_leg(group, leg)
        self.run = replace(self.run, legs=(*self.run.legs, leg))

    def add_iteration(
        self, iteration: Iteration, stamp: Stamp, midway: Callable[[], None] = lambda: None
    ) -> None:
        """``midway`` is called with the file half written. A dry run's disk fills up there."""
        with self._part(layout.ITERATIONS, iteration.number) as group:
            write_iteration(group, iteration, stamp)
            midway()
        self.run = replace(
            self.run,
            iterations=(*self.run.iterations, replace(iteration, shots=None)),
            stamps=(*self.run.stamps, stamp),
        )

    def add_ending(self, ending: Ending) -> None:
        with self._part(layout.ENDINGS, len(self.run.legs)) as group:
            write_ending(group, ending)
        *earlier, leg = self.run.legs
        self.run = replace(self.run, legs=(*earlier, replace(leg, ending=ending)))

    def merge(self) -> None:
        """Put all parts into ``run.h5``, which needs as much free space again as the run takes."""
        archive, parts = self.run.archive, list_parts(self.run.archive)
        if parts:
            with self._new_file(archive, extending=True) as (merged, check):
                for path in parts:
                    with open_file(path) as source:
                        _copy_what_is_new(source, merged)
                    check()
                outcome = self.run.outcome
                merged.attrs.update(status=outcome.verdict.status, iterations=outcome.iterations)
        for part in parts:
            # Windows refuses while someone reads it. A part that stays does no harm.
            with suppress(OSError):
                part.unlink()
        with suppress(OSError):
            (self.run.folder / layout.PARTS_NAME).rmdir()

    @contextmanager
    def _part(self, kind: str, number: int) -> Iterator[h5py.Group]:
        with self._new_file(layout.part_path(self.run.folder, kind, number)) as (file, _):
            yield new_group(file, layout.group_name(kind, number))

    @contextmanager
    def _new_file(
        self, path: Path, extending: bool = False
    ) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
        try:
            path.parent.mkdir(exist_ok=True)
            with whole_file(path, extending) as (file, check):
                file.attrs.update(
                    format=layout.FORMAT,
                    format_version=layout.FORMAT_VERSION,
                    identifier=self.run.header.identifier,
                    routine=self.run.header.routine.name,
                )
                yield file, check
        except OSError as error:
            raise StorageFault(
                f"{path} cannot be written: {error.strerror or error}. Check the disk's free "
                "space and permissions, close any program that holds the file, and use "
                "`gsc-lab resume`."
            ) from error


def _copy_what_is_new(part: h5py.File, merged: h5py.File) -> None:
    for name in (f"{kind}/{number}" for kind in part for number in part[kind]):
        if name not in merged:
            part.copy(name, merged, name)
            attach_dimensions(merged[name])


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system holds the lock, so it ends with the process however that ends."""
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(folder / layout.LOCK_NAME, timeout=0, thread_local=False))
        except Timeout:
            raise BadInput(
                f"{folder} is being written by another process. Wait for it to end, or stop it."
            ) from None
        yield
