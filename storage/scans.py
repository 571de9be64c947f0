"""Find the scans in a folder, and the landmark file of each."""

import os
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ..shape.errors import InputError
from .landmarks import LANDMARK_SUFFIXES
from .meshes import MESH_SUFFIXES
from .volumes import VOLUME_SUFFIXES, is_dicom


@dataclass(frozen=True)
class ScanFile:
    """A scan's name, its mesh, its landmark file if it has one, and the folder that it was found under.

    For a CT volume, path is its file or its folder of DICOM files.
    """

    name: str
    path: Path
    landmarks: Path | None
    root: Path
    is_volume: bool = False


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


class LandmarkIndex:
    """Finds landmark files by stem, whatever their letter case, listing each folder once."""

    def __init__(self) -> None:
        self._listings: dict[Path, dict[str, str]] = {}

    def find(self, stem: str, *folders: Path) -> Path | None:
        """The first landmark file with this stem in any of folders."""
        for folder in folders:
            if folder not in self._listings:
                self._listings[folder] = {_fold(name): name for name in os.listdir(folder)} if folder.is_dir() else {}
            for suffix in LANDMARK_SUFFIXES:
                if name := self._listings[folder].get(_fold(stem) + suffix):
                    path = folder / f"{stem}{suffix}" if (folder / f"{stem}{suffix}").exists() else folder / name
                    if suffix != ".json" or b'"markups"' in path.read_bytes().replace(b"\0", b""):
                        return path
        return None


def _mesh_paths(root: Path, skip: set[Path]) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: the folder cannot be listed ({error.strerror}). Check its permissions.")

    paths, visited = [], set(skip)
    for folder, subfolders, names in os.walk(root, onerror=refuse, followlinks=True):
        real = Path(folder).resolve()
        fresh = real not in visited
        subfolders[:] = sorted(name for name in subfolders if not name.startswith((".", "__MACOSX")))
        visited.add(real)
        if not fresh:
            subfolders.clear()
            continue
        names = [name for name in names if not name.startswith(".") and real / name not in skip]
        found = [Path(folder, name) for name in names if name.lower().endswith(MESH_SUFFIXES + VOLUME_SUFFIXES)]
        if not found and Path(folder) != root and any(is_dicom(Path(folder, name)) for name in sorted(names)[:5]):
            found = [Path(folder)]
            subfolders.clear()
        paths += found
    return paths


def _without_suffix(path: Path) -> Path:
    return (
        path
        if path.is_dir()
        else path.with_name(path.name[:-7])
        if path.name.lower().endswith(".nii.gz")
        else path.with_suffix("")
    )


def find_scans(root: Path, landmark_folder: Path | None = None, skip: tuple[Path, ...] = ()) -> list[ScanFile]:
    """Every mesh and CT volume under root, by name, except the files and folders in skip.

    A name is the path under root without the suffix, or with it where two meshes would otherwise share one.
    """
    for folder in filter(None, (root, landmark_folder)):
        if not folder.is_dir():
            raise InputError(f"{folder}: there is no such folder. Check the path.")
    paths = _mesh_paths(root, {path.resolve() for path in skip})
    if not paths:
        raise InputError(f"{root}: the folder holds no scans. Put meshes there: {', '.join(MESH_SUFFIXES)}.")
    stems = Counter(map(_without_suffix, paths))
    index, scans = LandmarkIndex(), []
    for path in paths:
        relative = path.relative_to(root)
        name = (relative if stems[_without_suffix(path)] > 1 else _without_suffix(path).relative_to(root)).as_posix()
        name = unicodedata.normalize("NFC", os.fsencode(name).decode(errors="backslashreplace"))
        folders = [landmark_folder / relative.parent] if landmark_folder else []
        scans.append(
            ScanFile(
                name,
                path,
                index.find(_without_suffix(path).name, *folders, path.parent),
                root,
                path.is_dir() or not path.name.lower().endswith(MESH_SUFFIXES),
            )
        )
    return sorted(scans, key=lambda scan: scan.name)
