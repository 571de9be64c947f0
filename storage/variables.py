"""The one registry of stored variables: dimensions, type, unit and meaning."""

from typing import NamedTuple


class Variable(NamedTuple):
    """dimensions are separated by spaces. The type "str" is variable-length UTF-8."""

    dimensions: str
    dtype: str
    unit: str
    meaning: str

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.dimensions.split())


COORDINATES = {
    "scan": Variable("scan", "str", "", "the scan's path under the folder of scans, without its suffix"),
    "vertex": Variable("vertex", "int32", "", "the vertex's number in the template"),
    "landmark": Variable("landmark", "str", "", "the landmark's name"),
    "region": Variable("region", "str", "", "the region's name"),
    "k": Variable("k", "int32", "", "the number of components used"),
}
_FACES = Variable("face corner", "int32", "", "triangles, as positions along this group's vertex dimension")

GROUPS: dict[str, dict[str, Variable]] = {
    "template": {
        "vertices": Variable("vertex xyz", "float64", "mm", "the template's vertices"),
        "faces": _FACES,
        "landmarks": Variable("landmark xyz", "float64", "mm", "the template's landmarks"),
        "regions": Variable("region vertex", "bool", "", "whether each vertex belongs to each region"),
        "corner_uv": Variable("face corner uv", "float32", "", "texture coordinates, if the template has them"),
    },
    "registered": {
        "vertices": Variable("scan vertex xyz", "float32", "mm", "the template on each scan, in the scan's frame"),
        "observed": Variable("scan vertex", "bool", "", "whether the scan really covered the vertex"),
        "landmarks": Variable("scan landmark xyz", "float32", "mm", "the template's landmarks, carried over"),
        "unit": Variable("scan", "float64", "mm", "the length of one unit of the scan's file"),
        "faces": _FACES,
    },
    "aligned": {
        "vertices": Variable("scan vertex xyz", "float32", "mm", "accepted scans after Procrustes, gaps filled"),
        "faces": _FACES,
    },
    "shape": {
        "mean": Variable("vertex xyz", "float64", "mm", "the mean shape"),
        "components": Variable("component vertex xyz", "float32", "", "orthonormal under the weighting"),
        "variance": Variable("component", "float64", "mm2", "the variance along each component, divisor N - 1"),
        "scores": Variable("scan component", "float64", "", "each scan's coefficients, in standard deviations"),
        "weights": Variable("vertex", "float64", "", "the row sums of the weight matrix, with mean one"),
        "spectrum": Variable("rank", "float64", "mm2", "the variances of all components, stored or not"),
        "faces": _FACES,
    },
    "evaluation": {
        "compactness": Variable("k", "float64", "", "the share of the variance in the first k components"),
        "generalization": Variable("k", "float64", "mm", "leave-one-out mean vertex-to-vertex distance"),
        "generalization_rms": Variable("k", "float64", "mm", "leave-one-out weighted RMS distance, mean over scans"),
        "specificity": Variable("k", "float64", "mm", "mean vertex distance from a random shape to the nearest scan"),
        "specificity_rms": Variable("k", "float64", "mm", "weighted RMS distance from a random shape to that scan"),
        "scan_generalization": Variable("scan k", "float64", "mm", "each scan's leave-one-out mean vertex distance"),
    },
}
