"""Names for the array shapes that recur. Lengths are millimetres unless stated."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Points: TypeAlias = NDArray[Any]  # (n, 3) float
Faces: TypeAlias = NDArray[Any]  # (f, 3) integer, counter-clockwise seen from outside
Indices: TypeAlias = NDArray[Any]  # (n,) integer
Mask: TypeAlias = NDArray[Any]  # (n,) bool
DeviceArray: TypeAlias = Any  # an array of any library that follows the array API
