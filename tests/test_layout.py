import ast
import importlib

import pytest
from support import ROOT

LAYERS = ["shape", "storage", "report", "tasks", "flows", "cli"]


def imports(layer):
    for path in (ROOT / layer).rglob("*.py"):
        package = ["headform", *path.relative_to(ROOT).parts[:-1]]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                start = package[: len(package) - node.level + 1] if node.level else []
                module = node.module.split(".") if node.module else []
                yield from ((path, [*start, *module, alias.name]) for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_below_it(layer):
    for path, name in imports(layer):
        assert name[0] != "headform" or LAYERS.index(name[1]) <= LAYERS.index(layer), path
        assert name[0] != "prefect" or layer == "flows", path
        assert name[0] not in ("distributed", "dask") or layer == "tasks", path
        assert name[0] not in ("pathlib", "os", "zarr", "xarray", "fsspec", "rich") or layer != "shape", path


@pytest.mark.parametrize("layer", LAYERS)
def test_every_public_name_exists_and_is_documented(layer):
    package = importlib.import_module(f"headform.{layer}")
    manual = (ROOT / "docs" / "python.md").read_text()
    for name in package.__all__:
        assert getattr(package, name).__doc__
        assert name in manual
