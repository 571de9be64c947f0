"""Builds and schedules, on Prefect. Names load on first use."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from .building import build
    from .demonstration import demo
    from .serving import serve

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"building": ["build"], "demonstration": ["demo"], "serving": ["serve"]}
)
