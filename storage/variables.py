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
    "first_level": Variable("first_level", "str", "", "the labels of the first factor, such as subjects"),
    "second_level": Variable("second_level", "str", "", "the labels of the second factor, such as expressions"),
    "kind": Variable("kind", "str", "", "the kind of model"),
    "level": Variable("level", "str", "", "values of the covariate, or grades of the score"),
}
_FACES = Variable("face corner", "int32", "", "triangles, as positions along this group's vertex dimension")
_MEAN = Variable("vertex xyz", "float64", "mm", "the mean shape")
_JOINT = {
    "mean": Variable("vertex xyz", "float64", "mm", "the mean neutral shape"),
    "identity": Variable("identity_component vertex xyz", "float32", "", "orthonormal components of identity"),
    "identity_variance": Variable("identity_component", "float64", "mm2", "the variance along each"),
    "expression": Variable("expression_component vertex xyz", "float32", "", "orthonormal components of expression"),
    "expression_variance": Variable("expression_component", "float64", "mm2", "the mean square along each"),
    "faces": _FACES,
}

# A * stands for a name from the recipe. submodels/NAME and skull hold groups like those at the top.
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
        "reflected": Variable("scan", "bool", "", "whether it is of the other side, and was mirrored for modelling"),
        "faces": _FACES,
    },
    "aligned": {
        "vertices": Variable("scan vertex xyz", "float32", "mm", "accepted scans after Procrustes, gaps filled"),
        "stable": Variable("vertex", "bool", "", "with expressions: where each was laid on its subject's neutral scan"),
        "faces": _FACES,
    },
    "shape": {
        "mean": _MEAN,
        "components": Variable("component vertex xyz", "float32", "", "orthonormal under the weighting"),
        "variance": Variable("component", "float64", "mm2", "the variance along each component, divisor N - 1"),
        "scores": Variable("scan component", "float64", "", "each scan's coefficients, in standard deviations"),
        "weights": Variable("vertex", "float64", "", "the row sums of the weight matrix, with mean one"),
        "distance": Variable("scan", "float64", "mm", "each scan's weighted distance from the mean"),
        "spectrum": Variable("rank", "float64", "mm2", "the variances of all components, stored or not"),
        "faces": _FACES,
    },
    "evaluation": {
        "compactness": Variable("k", "float64", "", "the share of the variance in the first k components"),
        "generalization": Variable("k", "float64", "mm", "mean distance of a left-out subject's observed vertices"),
        "generalization_rms": Variable("k", "float64", "mm", "their weighted RMS distance, mean over subjects"),
        "specificity": Variable("k", "float64", "mm", "mean vertex distance from a random shape to the nearest scan"),
        "specificity_rms": Variable("k", "float64", "mm", "weighted RMS distance from a random shape to that scan"),
        "scan_generalization": Variable(
            "scan k", "float64", "mm", "each scan's mean vertex distance, its subject left out"
        ),
    },
    "texture_maps": {
        "maps": Variable("scan row column channel", "uint8", "", "each scan's colours, from 1 to 255, gaps filled"),
        "seen": Variable("scan row column", "bool", "", "the texels that the scan showed"),
    },
    "texture": {
        "mean": Variable("row column channel", "float32", "", "the mean colours, from 0 to 1; row 0 is at v = 1"),
        "components": Variable("component row column channel", "float32", "", "orthonormal over the covered texels"),
        "variance": Variable("component", "float64", "", "the variance along each component, divisor N - 1"),
        "scores": Variable("scan component", "float64", "", "each scan's coefficients, in standard deviations"),
        "spectrum": Variable("rank", "float64", "", "the variances of all components, stored or not"),
        "covered": Variable("row column", "bool", "", "the texels of the modelled region"),
    },
    "joint": _JOINT,
    "quasi_orthogonal": _JOINT,
    "multilinear": {
        "mean": _MEAN,
        "core": Variable(
            "first_component second_component vertex xyz", "float32", "mm", "the core of the centred tensor"
        ),
        "first": Variable("first_level first_component", "float64", "", "the first factor's orthonormal columns"),
        "second": Variable("second_level second_component", "float64", "", "the second factor's orthonormal columns"),
        "first_spectrum": Variable("first_rank", "float64", "mm2", "all the first factor's squared singular values"),
        "second_spectrum": Variable("second_rank", "float64", "mm2", "all the second factor's squared singular values"),
        "completed": Variable("first_level second_level", "bool", "", "the cells that had no scan"),
        "faces": _FACES,
    },
    "thickness": {
        "values": Variable("scan vertex", "float32", "mm", "the tissue over each outer vertex of each training skull"),
        "mean": Variable("vertex", "float64", "mm", "the mean thickness"),
        "components": Variable("component vertex", "float32", "", "orthonormal components of thickness"),
        "variance": Variable("component", "float64", "mm2", "the variance along each"),
        "faces": _FACES,
    },
    "tissue": {
        "mean": Variable("vertex xyz", "float64", "mm", "the mean of the grid: the skull's vertices, then the skin's"),
        "core": Variable(
            "first_component second_component vertex xyz", "float32", "mm", "the core of skull by thickness"
        ),
        "first": Variable("first_level first_component", "float64", "", "the skull factor's orthonormal columns"),
        "second": Variable(
            "second_level second_component", "float64", "", "the thickness factor's orthonormal columns"
        ),
        "first_design": Variable("first_level first_mode", "float64", "", "each level's skull coefficients"),
        "second_design": Variable("second_level second_mode", "float64", "", "each level's thickness coefficients"),
        "heavier": Variable("second_mode", "float64", "", "the coefficients that add one deviation of mean thickness"),
        "components": Variable("component vertex xyz", "float32", "", "the linear model's orthonormal components"),
        "variance": Variable("component", "float64", "mm2", "the population's variance along each"),
        "template_vertex": Variable("vertex", "int32", "", "the vertex's number in its own template"),
        "is_skull": Variable("vertex", "bool", "", "whether it is the skull's"),
        "reliable": Variable("vertex", "bool", "", "the outer skull, and the skin that it supports"),
        "error": Variable("kind vertex", "float64", "mm", "the held-out RMS error of either side, given the other"),
        "faces": _FACES,
    },
    "jaw": {
        "mean": Variable("vertex xyz", "float64", "mm", "the face, then the skull; x is left, y up and z forwards"),
        "part": Variable("vertex", "int32", "", "0 for face, 1 cranium, 2 maxilla, 3 mandible"),
        "template_vertex": Variable("vertex", "int32", "", "the vertex's number in its own template"),
        "modes": Variable("mode vertex xyz", "float32", "mm", "one standard deviation of each mode"),
        "space": Variable("mode", "str", "", "whether it is of shape, traits or expression"),
        "weights": Variable("vertex", "float64", "", "the jaw's share in the skinning"),
        "correctives": Variable("feature vertex xyz", "float32", "mm", "per radian about x, y, z, and x squared"),
        "regressor": Variable("vertex", "float64", "", "the mixture of skull vertices that is the joint"),
        "error": Variable("vertex", "float64", "mm", "the held-out mean error of the face after surgery"),
        "faces": _FACES,
    },
    "tspline": {
        "uv": Variable("vertex axis", "float64", "", "the conformal map"),
        "cells": Variable("cell extent", "float64", "", "the T-mesh's squares: lowest u, lowest v and side"),
        "knots": Variable("control axis knot", "float64", "", "each control point's two knot vectors"),
        "unit": Variable("control", "int32", "", "its shape unit, in the order of the attribute units"),
        "mean": Variable("control xyz", "float64", "mm", "the mean's control points"),
        "modes": Variable("mode control xyz", "float64", "mm", "one standard deviation of each mode"),
        "is_identity": Variable("mode", "bool", "", "whether it is of identity, and not of expression"),
        "contour_corners": Variable("point corner", "int32", "", "the triangles under the rings of eyes and mouth"),
        "contour_weights": Variable("point corner", "float64", "", "the rings' barycentric weights"),
        "faces": _FACES,
    },
    "neutralized": {
        "vertices": Variable("scan vertex xyz", "float32", "mm", "each scan less its expression, in its own frame"),
        "faces": _FACES,
    },
    "regression/*": {
        "predicted": Variable("level component", "float64", "", "the expected scores at each level of the covariate"),
    },
    "differences/*": {
        "effect": Variable("vertex", "float64", "mm", "along the normal: the last level less the first, or per unit"),
        "statistic": Variable("vertex", "float64", "", "the F of displacement along the normal, for unequal variances"),
        "p_value": Variable("vertex", "float64", "", "corrected for all vertices, by the largest statistic"),
    },
    "change": {
        "subject": Variable("scan", "str", "", "as in the metadata"),
        "visit": Variable("scan", "str", "", "as in the metadata"),
        "time_point": Variable("scan", "str", "", "the visit as it was understood, which summaries go by"),
        "arm": Variable("scan", "str", "", "the arm that the scan counts for"),
        "baseline": Variable("scan", "bool", "", "whether it is among the scans whose mean is the subject's baseline"),
        "primary": Variable("scan", "bool", "", "false for an expression at a visit that also has a neutral scan"),
        "expressive": Variable("scan", "bool", "", "whether its expression is labelled otherwise than its baseline's"),
        "displacement": Variable("scan vertex", "float32", "mm", "from the baseline, outwards; 0 if not observed"),
        "observed": Variable("scan vertex", "bool", "", "whether both the scan and its baseline covered the vertex"),
        "misfit": Variable("scan", "float64", "mm", "the median distance from the baseline over the stable region"),
        "signed_volume": Variable("scan region", "float64", "mL", "gained since the baseline"),
        "absolute_volume": Variable("scan region", "float64", "mL", "gains and losses added"),
        "mean_displacement": Variable("scan region", "float64", "mm", "the signed volume over the observed area"),
        "mean_distance": Variable("scan region", "float64", "mm", "the absolute volume over the observed area"),
        "coverage": Variable("scan region", "float64", "", "the observed share of the region's area"),
        "effect": Variable(
            "contrast vertex", "float64", "mm", "the mean displacement of each of the record's contrasts"
        ),
        "p_value": Variable("contrast vertex", "float64", "", "corrected for all vertices, by the largest statistic"),
    },
    "embedding": {
        "position": Variable("scan axis", "float64", "", "the t-SNE of the scores"),
    },
    "pls/*": {
        "centre": Variable("vertex feature", "float64", "mm", "the mean of x, y, z and scaled curvature"),
        "coefficients": Variable("vertex feature", "float64", "", "the change of the score with each feature"),
        "deformation": Variable("vertex xyz", "float64", "mm", "the change of shape for one point of predicted score"),
        "actual": Variable("scan", "float64", "", "the score in the metadata"),
        "predicted": Variable("scan", "float64", "", "the score predicted by nested cross-validation"),
    },
}
GROUPS["texture_evaluation"] = {
    name: variable._replace(
        unit="", meaning=variable.meaning.replace("vertex", "texel") + ", in levels of 0 to 255" * bool(variable.unit)
    )
    for name, variable in GROUPS["evaluation"].items()
}


def variables_of(group: str) -> dict[str, Variable]:
    """The variables of a group, by its path in the store."""
    parts = group.split("/")
    return GROUPS.get(f"{parts[0]}/*") or GROUPS[parts[-1]]
