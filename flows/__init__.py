"""Every command as a Python call. Names load on first use."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from .building import build
    from .checking import check
    from .demonstration import demo
    from .serving import serve
    from .using.assessing import assess
    from .using.exporting import export
    from .using.expressions import neutralize, transfer
    from .using.finer import jaw, tspline
    from .using.fitting import complete, fit, fit_folder, predict
    from .using.importing import import_model
    from .using.reconstructing import reconstruct, segment
    from .using.sampling import sample
    from .using.volumes import volume

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "building": ["build"],
        "checking": ["check"],
        "demonstration": ["demo"],
        "serving": ["serve"],
        "using.assessing": ["assess"],
        "using.exporting": ["export"],
        "using.expressions": ["neutralize", "transfer"],
        "using.fitting": ["complete", "fit", "fit_folder", "predict"],
        "using.finer": ["jaw", "tspline"],
        "using.importing": ["import_model"],
        "using.reconstructing": ["reconstruct", "segment"],
        "using.sampling": ["sample"],
        "using.volumes": ["volume"],
    },
)
