"""CT volumes: a DICOM series, NIfTI or NRRD, read by SimpleITK. Only voxels and geometry leave this module."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ..shape.errors import ScanError
from ..shape.tissue.volume import Volume, stack_slices
from . import limits

VOLUME_SUFFIXES = (".nii.gz", ".nii", ".nrrd")


def is_dicom(path: Path) -> bool:
    """Whether a file has DICOM's signature. The files often have no suffix."""
    if not path.is_file() or path.name.upper() == "DICOMDIR" or path.name.startswith("."):
        return False
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def volume_files(path: Path) -> list[Path]:
    """A volume's one file, or the DICOM files in and under a folder."""
    return sorted(filter(is_dicom, path.rglob("*"))) if path.is_dir() else [path]


def _header(path: Path) -> Any:
    import SimpleITK

    SimpleITK.ProcessObject.SetGlobalWarningDisplay(False)
    reader = SimpleITK.ImageFileReader()
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    return reader


def _tag(reader: Any, key: str) -> str:
    return reader.GetMetaData(key).strip() if reader.HasMetaDataKey(key) else ""


def _one_series(readers: list[Any]) -> list[Any]:
    series = defaultdict(list)
    for reader in readers:
        if "LOCALIZER" not in _tag(reader, "0008|0008"):
            series[_tag(reader, "0020|000e"), reader.GetSize()[:2], tuple(np.round(reader.GetDirection(), 2))].append(
                reader
            )
    if len(series) != 1:
        sizes = ", ".join(str(len(members)) for members in series.values())
        raise ScanError(
            f"it holds {len(series)} series (of {sizes or 0} files). Put the one to use in a folder of its own."
        )
    (members,) = series.values()
    if (modality := _tag(members[0], "0008|0060")) not in ("CT", "", "OT"):
        raise ScanError(f"its modality is {modality[:4]}, so it is not in Hounsfield units. Use a CT.")
    return members


def _stacked(readers: list[Any]) -> Volume:
    """Slices are placed one by one, since a series reader would take them for even and untilted."""
    from SimpleITK import GetArrayFromImage

    first = readers[0]
    if first.GetDimension() != 3 or first.GetNumberOfComponents() != 1:
        raise ScanError("it is not one three-dimensional grey volume. Export a single CT volume.")
    if np.prod(first.GetSize(), dtype=float) * len(readers) > limits.VOXELS.most:
        raise ScanError(f"it is past the limit of {limits.VOXELS.most:,} voxels. {limits.VOXELS.fix}")
    steps = (np.reshape(first.GetDirection(), (3, 3)) * first.GetSpacing()).T[::-1]
    slices = np.concatenate([GetArrayFromImage(reader.Execute()) for reader in readers])
    if len(readers) == 1:  # a reoriented file need not have its axial direction last
        order = np.roll(np.arange(3), -int(np.abs(steps[:, 2] / np.linalg.norm(steps, axis=1)).argmax()))
        slices, steps = slices.transpose(order), steps[order]
    count = len(slices) // len(readers)
    origins = np.vstack([reader.GetOrigin() + np.outer(np.arange(count), steps[0]) for reader in readers])
    return stack_slices(np.nan_to_num(slices, copy=False, nan=-1000), origins, steps[1], steps[2])


def read_volume(path: Path) -> Volume:
    """A CT volume in patient coordinates (LPS), from a file or a folder of DICOM files."""
    try:
        if not path.exists() or not (paths := volume_files(path)):
            raise ScanError("there is no volume here. Give a .nii, .nii.gz or .nrrd file, or a folder of DICOM files.")
        readers = [_header(one) for one in paths]
        return _stacked(_one_series(readers) if is_dicom(paths[0]) else readers)
    except RuntimeError as error:
        raise ScanError(f"{path}: it is not a readable DICOM, NIfTI or NRRD volume. Export it again.") from error
    except ScanError as error:
        raise ScanError(f"{path}: {error}") from error
