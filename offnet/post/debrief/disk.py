"""Files that are appended to in memory, and reach the disk within half a second."""

import asyncio
import os
import shutil
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from offnet.config.storage import sync_folder
from offnet.errors import OffnetError

PERIOD = 0.5  # seconds
RESERVE = 20 << 20  # octets that are left free, so that the radio's system goes on working
MAX_WAITING = 64 << 20  # octets

_DRAFT = ".finishing"

Finisher = Callable[[Path, Path], bool]
"""Writes a closed file's final form to the second path, and says whether it could."""


class File:
    def __init__(self, path: Path, finisher: Finisher | None = None) -> None:
        self.path, self.waiting, self.is_closed = path, bytearray(), False
        self.finisher = finisher

    def write(self, data: bytes) -> int:
        self.waiting += data
        return len(data)


class Disk:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._files: list[File] = []
        self._writing = threading.Lock()  # the last flush must not overtake a slow write
        self._finishing = ThreadPoolExecutor(1)  # a long file must not hold up the others

    def open(self, name: str, finisher: Finisher | None = None) -> File:
        self._files.append(file := File(self.folder / name, finisher))
        return file

    async def run(self) -> None:
        """A thread writes, since a card may take seconds over it."""
        while True:
            writing = asyncio.ensure_future(asyncio.to_thread(self._write, self._take()))
            try:
                while not (await asyncio.wait([writing], timeout=PERIOD))[0]:
                    if sum(len(file.waiting) for file in self._files) > MAX_WAITING:
                        raise self._stopped("the disk is too slow")
            finally:
                await writing
            await asyncio.sleep(PERIOD)

    def close(self) -> None:
        try:
            self._write(self._take())
        finally:
            self._finishing.shutdown()

    def _take(self) -> list[tuple[File, bytes, bool]]:
        """Each file with its new octets, and whether those are its last."""
        batch = [
            (f, bytes(f.waiting), f.is_closed) for f in self._files if f.waiting or f.is_closed
        ]
        for file in self._files:
            file.waiting.clear()
        self._files = [file for file in self._files if not file.is_closed]
        return batch

    def _write(self, batch: list[tuple[File, bytes, bool]]) -> None:
        self._writing.acquire()
        try:
            if shutil.disk_usage(self.folder).free < RESERVE:
                raise self._stopped(f"the disk is full (under {RESERVE >> 20} MiB are free)")
            for file, data, is_last in batch:
                is_new = not file.path.exists()
                _append(file.path, data)
                if is_new:
                    sync_folder(self.folder)
                if is_last and file.finisher:
                    self._finishing.submit(self._finish, file.path, file.finisher)
        except OSError as error:
            raise self._stopped(error.strerror or str(error)) from None
        finally:
            self._writing.release()

    def _finish(self, path: Path, finisher: Finisher) -> None:
        """In one step, so that a failure or a power cut leaves the file as it was."""
        draft = self.folder / _DRAFT
        with suppress(OSError):
            has_room = shutil.disk_usage(self.folder).free > RESERVE + 2 * path.stat().st_size
            if has_room and finisher(path, draft):
                _append(draft, b"")
                draft.replace(path)
        draft.unlink(missing_ok=True)

    def _stopped(self, why: str) -> OffnetError:
        return OffnetError(f"RECORDING STOPPED in {self.folder}: {why}. Nothing was deleted")


def _append(path: Path, data: bytes) -> None:
    with path.open("ab") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
