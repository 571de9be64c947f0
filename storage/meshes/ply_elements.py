"""The elements of a PLY file as arrays. trimesh takes every list to be as long as the first, which strips are not."""

import re
import struct
from dataclasses import dataclass, field

import numpy as np

from ...shape.errors import ScanError
from ...shape.types import Array, Indices
from ..text import decode
from .numbers import numbers_in
from .polygons import refuse_if_huge, steps, truncated

_TYPES = {
    "char": "b", "int8": "b", "uchar": "B", "uint8": "B", "short": "h", "int16": "h", "ushort": "H", "uint16": "H",
    "int": "i", "int32": "i", "uint": "I", "uint32": "I", "int64": "q", "uint64": "Q",
    "float": "f", "float32": "f", "double": "d", "float64": "d",
}  # fmt: skip
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_LONGEST_HEADER = 2**20


@dataclass(frozen=True)
class Property:
    """A name, the struct code of its values and, for a list, the code of its length."""

    name: str
    code: str
    length_code: str | None


@dataclass(eq=False)
class Element:
    """A table. A list's values come one row after another, and sizes has each row's length."""

    count: int
    properties: list[Property] = field(default_factory=list)
    values: dict[str, Array] = field(default_factory=dict)
    sizes: dict[str, Indices] = field(default_factory=dict)

    def columns(self, *choices: str) -> Array | None:
        """The scalars (count, k) of the first choice of names, such as "x y z", that it has."""
        scalars = set(self.values) - set(self.sizes)
        names = next((choice.split() for choice in choices if set(choice.split()) <= scalars), None)
        return None if names is None else np.stack([self.values[name] for name in names], axis=1)


def split_header(data: bytes) -> tuple[list[str], int]:
    """The header's lines, and where the data start."""
    end = re.search(rb"([\r\n])[ \t]*+end_header[ \t]*(\r*\n|\r|$)", data[:_LONGEST_HEADER])
    if not end or not data[:20].lstrip(b"\xef\xbb\xbf \r\n").lower().startswith(b"ply"):
        raise truncated("it has no whole PLY header")
    start = end.start(2) + 1 if end[1] == b"\r" and end[2].startswith(b"\r") else end.end()
    return decode(data[: end.start()])[0].strip().split("\n"), start


def _declared(lines: list[str]) -> tuple[str, dict[str, Element]]:
    order, elements, properties = None, {}, []
    for line in lines:
        match line.lower().split():
            case ["format", name, *_] if name in _ORDERS:
                order = _ORDERS[name]
            case ["element", name, count] if count.isdecimal() and name not in elements:
                refuse_if_huge(int(count) * (name == "vertex"), int(count))
                elements[name] = Element(int(count), properties := [])
            case ["property", "list", length, kind, name] if length in _TYPES and kind in _TYPES:
                properties.append(Property(name, _TYPES[kind], _TYPES[length]))
            case ["property", kind, name] if kind in _TYPES:
                properties.append(Property(name, _TYPES[kind], None))
            case ["format" | "element" | "property", *_]:
                raise truncated(f"its header has the line {line[:60]!r}")
    if order is None:
        raise truncated("its header names no format")
    return order, elements


class _Body:
    """The data, which as text have become doubles."""

    def __init__(self, data: bytes, start: int, order: str) -> None:
        self.order, self.lines = order, None
        if order:
            self.data = np.frombuffer(data, np.uint8, offset=start)
        else:
            values, bounds = numbers_in(data[start:].rstrip(b"\x1a"))
            self.data, self.lines = values.view(np.uint8), 8 * bounds

    def format(self, code: str) -> str:
        return self.order + code if self.order else "=d"

    def at(self, places: Indices, code: str) -> Array:
        """The values that start at some bytes."""
        kind = np.dtype(self.format(code))
        values = np.ndarray(max(len(self.data) - kind.itemsize + 1, 0), kind, self.data, strides=1)[places]
        return values.astype(code if code in "fd" else np.int64) if self.order or code in "fd" else values

    def walk(self, element: Element, at: int, count: int) -> Indices:
        """The bounds (count + 1,) of rows, found one by one."""
        layout = [
            (
                struct.Struct(self.format(one.length_code)) if one.length_code else None,
                struct.calcsize(self.format(one.code)),
            )
            for one in element.properties
        ]
        bounds, data = np.full(count + 1, at), self.data.data
        for row in range(count):
            for length, width in layout:
                at += length.size + width * max(int(length.unpack_from(data, at)[0]), 0) if length else width
            bounds[row + 1] = at
        return bounds

    def fill(self, element: Element, bounds: Indices) -> bool:
        """Read the rows between bounds; False if they do not fit. A line of text may have values to spare."""
        at, ends = bounds[:-1], bounds[1:]
        if bounds[-1] > len(self.data):
            return False
        for one in element.properties:
            width, sizes = struct.calcsize(self.format(one.code)), 1
            if one.length_code:
                places, at = at, at + struct.calcsize(self.format(one.length_code))
                if (at > ends).any():
                    return False
                lengths = self.at(places, one.length_code)
                if not ((lengths >= 0) & (lengths <= len(self.data)) & (lengths == np.floor(lengths))).all():
                    return False
                sizes = element.sizes[one.name] = lengths.astype(np.int64)
            places, at = at, at + width * sizes
            if (at > ends).any():
                return False
            if isinstance(sizes, np.ndarray):
                places = np.repeat(places, sizes) + width * steps(sizes)
            element.values[one.name] = self.at(places, one.code)
        return self.lines is not None or np.array_equal(at, ends)

    def read(self, element: Element, at: int) -> int | None:
        """Read the element that starts at a byte, and return its end; None if it does not fit."""
        if element.count * len(element.properties) > len(self.data) - at:
            return None
        try:
            stride = self.walk(element, at, min(element.count, 1))[-1] - at
            if not self.fill(element, bounds := at + stride * np.arange(element.count + 1)):
                bounds = self.walk(element, at, element.count)
                return int(bounds[-1]) if self.fill(element, bounds) else None
        except (struct.error, ValueError, OverflowError):
            return None
        return int(bounds[-1])


def read_elements(data: bytes) -> tuple[dict[str, Element], list[str]]:
    """The elements by name, and the header's lines."""
    lines, start = split_header(data)
    order, elements = _declared(lines)
    body, at, row = _Body(data, start, order), 0, 0
    tables = {name: element for name, element in elements.items() if element.properties}
    if body.lines is not None and len(body.lines) != 1 + sum(element.count for element in tables.values()):
        body.lines = None  # rows are wrapped, as long strips are
    for name, element in tables.items():
        if body.lines is None:
            at = body.read(element, at)
        else:
            bounds, row = body.lines[row : row + element.count + 1], row + element.count
            at = int(bounds[-1]) if body.fill(element, bounds) else None
        if at is None:
            raise truncated(f"it does not hold the {element.count} of {name!r} that its header promises")
    rest = body.data[at:].tobytes()
    if rest.strip(b"\0\r\n ") if order else rest:
        raise ScanError("it holds more than its header declares, so the file is damaged. Copy or export it again.")
    return elements, lines
