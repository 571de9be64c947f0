"""Statismo models, as scalismo reads and writes them: binary HDF5, or its JSON form."""

import io
import json
import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...shape.errors import InputError
from ...shape.models.linear import ShapeModel, flat
from ...shape.models.pca import principal_axes
from .. import files, limits
from ..text import read_bytes

_REPRESENTER = {
    "name": "itkStandardMeshRepresenter",
    "datasetType": "POLYGON_MESH",
    "version/majorVersion": "0",
    "version/minorVersion": "9",
}
_EMPTY_GROUPS = ("/modelinfo/modelBuilder-0/parameters", "/modelinfo/modelBuilder-0/dataInfo")


def _datasets(model: ShapeModel) -> dict[str, Any]:
    """Version 0.9. The reference mesh is the mean, since a template may be somebody's head."""
    components, variance = principal_axes(model.modes)
    now = datetime.now(UTC).isoformat(timespec="seconds")
    return {
        "/version/majorVersion": np.int32(0),
        "/version/minorVersion": np.int32(9),
        "/model/mean": model.mean.ravel().astype("f4"),
        "/model/pcaBasis": flat(components).T.astype("f4"),
        "/model/pcaVariance": variance.astype("f4"),
        "/model/noiseVariance": np.zeros(1, "f4"),
        "/representer/points": model.mean.T.astype("f4"),
        "/representer/cells": model.faces.T.astype("i4"),
        "/modelinfo/build-time": now,
        "/modelinfo/scores": np.zeros((1, 1), "f4"),
        "/modelinfo/modelBuilder-0/builderName": "headform",
        "/modelinfo/modelBuilder-0/buildTime": now,
    }


def _described(value: Any) -> dict[str, Any]:
    if isinstance(value, str):
        kind = {"class": "H5T_STRING", "charSet": "H5T_CSET_ASCII", "strPad": "H5T_STR_NULLTERM", "length": len(value)}
        return {"shape": {"class": "H5S_SCALAR"}, "type": kind, "value": value}
    kind = (
        {"class": "H5T_FLOAT", "base": "H5T_IEEE_F32LE"}
        if value.dtype.kind == "f"
        else {"class": "H5T_INTEGER", "base": "H5T_STD_I32LE"}
    )
    shape = {"class": "H5S_SIMPLE", "dims": list(value.shape)} if value.ndim else {"class": "H5S_SCALAR"}
    return {"shape": shape, "type": kind, "value": value.tolist()}


def _as_json(datasets: dict[str, Any]) -> dict[str, Any]:
    def identify(path: str) -> str:
        return str(uuid.uuid5(uuid.NAMESPACE_URL, path))

    groups: dict[str, Any] = {}

    def group(path: str) -> dict[str, Any]:
        if identify(path) not in groups:
            attributes = [{"name": name, **_described(value)} for name, value in _REPRESENTER.items()]
            groups[identify(path)] = {"alias": [path], "attributes": attributes * (path == "/representer"), "links": []}
            if path != "/":
                link(path, "groups")
        return groups[identify(path)]

    def link(path: str, collection: str) -> None:
        parent, _, title = path.rpartition("/")
        group(parent or "/")["links"].append(
            {"class": "H5L_TYPE_HARD", "title": title, "collection": collection, "id": identify(path)}
        )

    for path in _EMPTY_GROUPS:
        group(path)
    for path in datasets:
        link(path, "datasets")
    described = {identify(path): {"alias": [path], **_described(value)} for path, value in datasets.items()}
    return {"apiVersion": "1.0.0", "root": identify("/"), "groups": groups, "datasets": described}


def write_statismo(path: Path, model: ShapeModel) -> None:
    """Write .h5 or .h5.json, with a Euclidean-orthonormal basis of the same covariance, and no scores."""
    datasets = _datasets(model)
    if path.suffix.lower() == ".json":
        files.write(str(path), json.dumps(_as_json(datasets)).encode())
        return
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        for name, value in datasets.items():
            file[name] = np.bytes_(value) if isinstance(value, str) else value
        for name in _EMPTY_GROUPS:
            file.create_group(name)
        file["/representer"].attrs.update({name: np.bytes_(value) for name, value in _REPRESENTER.items()})
    files.write(str(path), content.getvalue())


def _from_json(document: dict[str, Any]) -> dict[str, Any]:
    datasets, pending, seen = {}, [("", document["root"])], set()
    while pending:
        path, identifier = pending.pop()
        seen.add(identifier)
        for link in document["groups"][identifier].get("links", []):
            if link.get("collection") == "datasets":
                datasets[f"{path}/{link['title']}"] = document["datasets"][link["id"]]["value"]
            elif link.get("collection") == "groups" and link["id"] not in seen:
                pending.append((f"{path}/{link['title']}", link["id"]))
    return datasets


def _model_from(datasets: dict[str, Any]) -> ShapeModel:
    """The shape model among datasets. Basel's files hold it under /shape, beside colour and expression."""
    roots = sorted(name.removesuffix("/model/mean") for name in datasets if name.endswith("/model/mean"))
    root = next(iter([name for name in ("", "/shape") if name in roots] + roots), "")
    mean = np.array(datasets[f"{root}/model/mean"], float).reshape(-1, 3)
    variance = np.array(datasets[f"{root}/model/pcaVariance"], float).ravel()
    basis = np.array(datasets[f"{root}/model/pcaBasis"], np.float32).reshape(mean.size, len(variance))
    faces = np.array(datasets[f"{root}/representer/cells"], np.int64).T
    version = [
        np.array(datasets.get(f"{root}/version/{part}Version", datasets.get(f"/version/{part}Version", 0))).item()
        for part in ("major", "minor")
    ]
    if (
        faces.shape[1:] != (3,)
        or faces.min() < 0
        or faces.max() >= len(mean)
        or not np.isfinite(mean.sum() + basis.sum())
    ):
        raise ValueError("it is not a model of a triangle mesh")
    modes = basis.T * (np.sqrt(np.maximum(variance, 0))[:, None] if version >= [0, 9] else 1)
    components, variance = principal_axes(modes.reshape(len(modes), -1, 3))
    return ShapeModel(mean, components.astype(np.float32), variance, faces, np.arange(len(mean)))


def read_statismo(path: Path) -> ShapeModel:
    """Read version 0.8, 0.9 or the JSON form, whatever the file is called."""
    try:
        if not h5py.is_hdf5(path):
            return _model_from(_from_json(json.loads(read_bytes(path, limits.MODEL_BYTES))))
        with h5py.File(path) as file:
            datasets = {}
            file.visititems(
                lambda name, item: datasets.update({f"/{name}": item}) if isinstance(item, h5py.Dataset) else None
            )
            return _model_from(datasets)
    except KeyError as error:
        raise InputError(
            f"{path}: this is not a Statismo mesh model, since it has no {error}. Save it again from scalismo."
        ) from error
    except (ValueError, TypeError, IndexError, OSError) as error:
        raise InputError(
            f"{path}: this is not a readable Statismo model ({error}). Save it again from scalismo."
        ) from error
