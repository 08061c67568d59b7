"""Files that are appended to in memory, and reach the disk within half a second."""

import asyncio
import os
import shutil
import threading
from pathlib import Path

from offnet.config.storage import sync_folder
from offnet.errors import OffnetError

PERIOD = 0.5  # seconds
RESERVE = 20 << 20  # octets that are left free, so that the radio's system goes on working
MAX_WAITING = 64 << 20  # octets


class File:
    def __init__(self, path: Path) -> None:
        self.path, self.waiting, self.is_closed = path, bytearray(), False

    def write(self, data: bytes) -> int:
        self.waiting += data
        return len(data)


class Disk:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._files: list[File] = []
        self._writing = threading.Lock()  # the last flush must not overtake a slow write

    def open(self, name: str) -> File:
        self._files.append(file := File(self.folder / name))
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

    def flush(self) -> None:
        self._write(self._take())

    def _take(self) -> list[tuple[Path, bytes]]:
        batch = [(file.path, bytes(file.waiting)) for file in self._files if file.waiting]
        for file in self._files:
            file.waiting.clear()
        self._files = [file for file in self._files if not file.is_closed]
        return batch

    def _write(self, batch: list[tuple[Path, bytes]]) -> None:
        self._writing.acquire()
        try:
            if shutil.disk_usage(self.folder).free < RESERVE:
                raise self._stopped(f"the disk is full (under {RESERVE >> 20} MiB are free)")
            for path, data in batch:
                is_new = not path.exists()
                with path.open("ab") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                if is_new:
                    sync_folder(self.folder)
        except OSError as error:
            raise self._stopped(error.strerror or str(error)) from None
        finally:
            self._writing.release()

    def _stopped(self, why: str) -> OffnetError:
        return OffnetError(f"RECORDING STOPPED in {self.folder}: {why}. Nothing was deleted")
