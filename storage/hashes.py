"""The hashes of a scan's files, and a study's memory of them, which saves reading every mesh at every rebuild."""

import hashlib
import time
from contextlib import suppress
from pathlib import Path

from ..shape.errors import StudyError
from . import files
from .meshes import check_size, companion_files, companion_names
from .results import digest, file_hash
from .scans import ScanFile

_MEMORY = "hashes.json"
_NAMING = 2  # raise it when companion_names starts to find other names, so that those remembered are dropped
_SETTLED_SECONDS = 2  # a file system's clock may be this coarse, and so miss a second change

Known = dict[str, tuple[str, list[str]]]  # by a mesh file's stamp: its SHA-256, and the files that it names


def stamp_of(path: Path) -> str | None:
    """What changes whenever a file does, even if its modification time is put back; None if it just changed."""
    status = path.stat()
    if time.time() - max(status.st_mtime, status.st_ctime) < _SETTLED_SECONDS:
        return None
    return digest(_NAMING, str(path), status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns)


def hash_inputs(scan: ScanFile, with_landmarks: bool, known: Known) -> tuple[dict[str, str], Known]:
    """The hashes of a scan's mesh, landmarks and companions; and what is worth remembering of them."""
    check_size(scan.path)
    if (stamp := stamp_of(scan.path)) in known:
        mesh, names = known[stamp]
    else:
        content = scan.path.read_bytes()
        mesh, names = hashlib.sha256(content).hexdigest(), companion_names(scan.path, content)
    hashes = {"mesh": mesh}
    if (record := scan.record) and with_landmarks:  # its own part, so that an edit to another's costs it nothing
        hashes["landmarks"] = digest(
            record.landmarks.points, record.landmarks.names, record.frame, record.unit, record.notes, record.fault
        )
    elif scan.landmarks and with_landmarks:
        hashes["landmarks"] = file_hash(scan.landmarks)
    # A material file only names images, and stored studies have no hash of it.
    if companions := [path for path in companion_files(scan.path, names, scan.root) if path.suffix.lower() != ".mtl"]:
        hashes["companions"] = digest([file_hash(path) for path in companions])
    return hashes, {stamp: (mesh, names)} if stamp else {}


class HashMemory:
    """What the last run knew, and what this one has used. Losing it costs only time."""

    def __init__(self, study: str) -> None:
        self._location, self.known, self.used = f"{study}/{_MEMORY}", Known(), Known()
        with suppress(StudyError, ValueError, TypeError, AttributeError):
            self.known = {stamp: (mesh, names) for stamp, (mesh, names) in files.read_json(self._location).items()}

    def remember(self, entries: Known) -> None:
        """Add to what is known, and store all that this run has used."""
        self.known |= entries
        self.used |= entries
        files.write_json(self._location, self.used)
