"""One writer at a time for each study, with nothing to clean up after a crash."""

import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ..shape.errors import StudyError
from . import files

HEARTBEAT_SECONDS = 3.0
_MISSED_HEARTBEATS = 5


def _busy(location: str) -> StudyError:
    return StudyError(f"{location}: another build of this study is running. Wait for it to end, and run again.")


@contextmanager
def locked(location: str) -> Iterator[Callable[[], None]]:
    """Hold a study's lock, or refuse at once. Yields a check that raises if the lock has been lost."""
    with (_lease if files.is_url(location) else _file_lock)(location) as check:
        yield check


@contextmanager
def _file_lock(location: str) -> Iterator[Callable[[], None]]:
    """The operating system's lock, which ends with its process."""
    from filelock import FileLock, Timeout

    lock = FileLock(f"{location}/lock", blocking=False, thread_local=False)
    with files.writing(location):
        try:
            lock.acquire()
        except Timeout:
            raise _busy(location) from None
    try:
        yield lambda: None
    finally:
        lock.release()


@contextmanager
def _lease(location: str) -> Iterator[Callable[[], None]]:
    """A numbered object that its holder keeps rewriting. One that stops changing is succeeded by the next.

    Only one claimant can create a given number, and no two clocks are ever compared.
    """
    folder = f"{location}/leases"
    earlier = files.names_in(folder)
    if earlier and (heartbeat := files.read(f"{folder}/{earlier[-1]}")):
        for _ in range(_MISSED_HEARTBEATS):
            time.sleep(HEARTBEAT_SECONDS)
            if (latest := files.read(f"{folder}/{earlier[-1]}")) == b"":
                break
            if latest != heartbeat:
                raise _busy(location)
    name = f"{int(earlier[-1]) + 1 if earlier else 0:012d}"
    system, path = files.filesystem(f"{folder}/{name}")
    with files.writing(location):
        try:
            system.pipe_file(path, uuid.uuid4().bytes, mode="create")
        except FileExistsError:
            raise _busy(location) from None
    released = threading.Event()

    def beat() -> None:
        while not released.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                system.pipe_file(path, uuid.uuid4().bytes)

    def check() -> None:
        if files.names_in(folder)[-1] != name:
            raise _busy(location)

    heart = threading.Thread(target=beat, daemon=True)
    heart.start()
    try:
        check()
        for old in earlier:
            files.remove(f"{folder}/{old}")
        yield check
    finally:
        released.set()
        heart.join()
        with suppress(OSError):
            system.pipe_file(path, b"")
