"""The mathematics, on plain arrays. Names load on first use."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from .errors import ClusterError, HeadformError, InputError, QualityGateError, ScanError, StudyError
    from .expression.joint import JointModel
    from .geometry.mesh import Mesh
    from .landmarks.sets import Landmarks
    from .models.linear import ShapeModel
    from .models.multilinear import MultilinearModel
    from .registration.template import Template

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "errors": ["ClusterError", "HeadformError", "InputError", "QualityGateError", "ScanError", "StudyError"],
        "expression.joint": ["JointModel"],
        "geometry.mesh": ["Mesh"],
        "models.linear": ["ShapeModel"],
        "models.multilinear": ["MultilinearModel"],
        "landmarks.sets": ["Landmarks"],
        "registration.template": ["Template"],
    },
)
