"""JSON and TOML from outside, whose nesting is checked before a parser descends into it."""

import json
import re
import tomllib
from typing import Any

import numpy as np

from . import limits

_JSON_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.S)
_TOML_STRING_OR_COMMENT = re.compile(
    rb"""\"\"\"(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|'''(?:[^']++|'(?!''))*+'{0,5}"""
    rb"""|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?|#[^\n]*+""",
    re.S,
)
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[{]}"))


def _depth(bare: bytes) -> int:
    """How deep the brackets go in text without strings."""
    return int(np.frombuffer(bare.translate(_STEPS, _NOT_BRACKETS), np.int8).cumsum(dtype=np.int32).max(initial=0))


def load_json(text: str | bytes) -> Any:
    """json.loads, which raises ValueError for bad syntax; and InputError, naming no file, for deep nesting."""
    if isinstance(text, bytes) and (encoding := json.detect_encoding(text)) != "utf-8":
        text = text.decode(encoding)
    limits.NESTING.check(
        _depth(_JSON_STRING.sub(b"", text.encode(errors="replace") if isinstance(text, str) else text))
    )
    return json.loads(text)


def load_toml(text: str) -> dict[str, Any]:
    """tomllib.loads, with the same guard. Each dot of a key is a level too."""
    bare = _TOML_STRING_OR_COMMENT.sub(b"", text.encode(errors="replace"))
    dots = max((key.count(b".") for key in re.findall(rb"[^=,\n]+", bare)), default=0)
    limits.NESTING.check(_depth(bare) + dots)
    return tomllib.loads(text)
