"""Where dense algebra runs. It is written once, against the array API, for NumPy and CuPy alike."""

from typing import Any

import numpy as np
from array_api_compat import array_namespace, device, is_cupy_array

from .types import Array, DeviceArray


def namespace(array: DeviceArray) -> Any:
    """The array API namespace of an array."""
    return array_namespace(array)


def on_device(array: Array, name: str) -> DeviceArray:
    """A NumPy array on the "cpu" or the "gpu"."""
    if name == "cpu":
        return array
    import cupy  # pyright: ignore[reportMissingImports]

    return cupy.asarray(array)


def beside(other: DeviceArray, array: Array) -> DeviceArray:
    """A NumPy array on the device of other."""
    return namespace(other).asarray(array, device=device(other))


def on_host(array: DeviceArray) -> Array:
    """An array of any device as a NumPy array."""
    if isinstance(array, np.ndarray):
        return array
    if is_cupy_array(array):
        return array.get()  # pyright: ignore
    xp = namespace(array)
    return np.asarray(xp.asarray(array, device=xp.__array_namespace_info__().default_device()))
