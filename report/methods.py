"""A methods paragraph for a paper, from a build's record."""

from collections import Counter
from typing import Any

REFERENCES = {
    "Dai et al., 2020": "Dai H, Pears N, Smith W, Duncan C (2020). Statistical modeling of craniofacial shape and "
    "texture. International Journal of Computer Vision.",
    "Jousse, 2022": "Jousse F (2022). Statistical modeling of face morphology for dermatology and plastic surgery. "
    "PhD thesis, Université Côte d'Azur. HAL tel-03890672.",
    "Achenbach et al., 2018": "Achenbach J, Brylka R, Gietzen T, zum Hebel K, Schömer E, Schulze R, Botsch M, "
    "Schwanecke U (2018). A multilinear model for bidirectional craniofacial reconstruction.",
    "Peng et al., 2017": "Peng W, Feng Z, Xu C, Su Y (2017). Parametric T-spline face morphable model for detailed "
    "fitting in shape subspace.",
}
_POSES = {
    "file": "supplied landmarks",
    "face": "landmarks detected by the MediaPipe face mesh network",
    "geometry": "their geometry alone",
}
_WEIGHTINGS = {
    "area": "vertices weighted by area",
    "mass": "vertices weighted by the mass matrix",
    "none": "no weighting",
}
_PERMUTED = {"subject": "the means of", "visit within subject": "the visits within"}
_KERNELS = {"euclidean": "Gaussian", "bspline": "B-spline", "geodesic": "geodesic"}


def _registration(record: dict[str, Any]) -> list[str]:
    settings, count = record["recipe"]["registration"], len(record["scans"])
    template = f"a template of {record['region']['template_vertices']:,} vertices"
    if record["recipe"]["registered"]:
        return [f"The {count:,} meshes were already in correspondence with {template}."]
    poses = Counter(scan["pose_from"] for scan in record["scans"] if scan["pose_from"])
    method = {
        "gp": f"a Gaussian process with a {settings['levels']}-level {_KERNELS[settings['kernel']]} kernel of "
        f"rank {settings['rank']}, whose finest width was {record.get('kernel_width', settings['width']):g} of the "
        "template's RMS radius (Jousse, 2022)",
        "icpd": "Iterative Coherent Point Drift (Dai et al., 2020)",
        "embedded": "an embedded deformation graph",
    }[settings["method"]]
    return [
        f"Of {count:,} scans, "
        + " and ".join(f"{times:,} were posed from {_POSES[source]}" for source, times in poses.items())
        + ".",
        f"They were registered to {template} by "
        f"{method}{', then again with a model of the cohort as the prior' * settings['second_pass']}, "
        "followed by Laplace-Beltrami regularised projection (Dai et al., 2020).",
    ]


def _mirroring(record: dict[str, Any]) -> list[str]:
    count = sum(scan.get("reflected", False) and scan["status"] == "accepted" for scan in record["scans"])
    return [f"Scans of the other side ({count:,} of those accepted) were mirrored onto the template's."] * bool(count)


def _further_models(record: dict[str, Any]) -> list[str]:
    sentences = []
    if texture := record.get("texture"):
        sentences.append(
            f"The colours of {texture['scans']:,} scans were resampled into {texture['resolution']} x "
            f"{texture['resolution']} maps in the template's UV space, {texture['filled']:.1%} of whose texels were "
            "filled from the other scans, and modelled likewise."
        )
    if expression := record.get("expression"):
        sentences.append(
            f"The shape model used neutral scans only. Identity and expression of {expression['subjects']:,} subjects "
            f"were separated by joint PCA and by quasi-orthogonal joint PCA with lambda {expression['penalty']:g} "
            f"times the largest identity eigenvalue (Jousse, 2022), and tested on {expression['held_out']} held-out "
            "subjects."
        )
    if multilinear := record.get("multilinear"):
        sentences.append(
            f"A multilinear model of {' by '.join(multilinear['factors'])} with ranks "
            f"{' and '.join(map(str, multilinear['ranks']))} was computed by higher-order SVD (Achenbach et al., 2018)"
            + f", after completing {multilinear['missing']:,} empty cells" * bool(multilinear["missing"])
            + "."
        )
    if tissue := record.get("tissue"):
        sentences.append(
            f"Soft tissue thickness of {record['thickness']['pairs']} paired skulls and skins was optimised as a "
            f"sphere-mesh, and a multilinear model was trained on a grid of {tissue['grid'][0]} skulls by "
            f"{tissue['grid'][1]} thicknesses (Achenbach et al., 2018) and tested on {tissue['held_out']} held-out "
            "pairs."
        )
    if jaw := record.get("jaw"):
        sentences.append(
            f"A skinned model of face, maxilla and mandible, after SCULPTOR, was trained on CTs of {jaw['subjects']} "
            f"subjects, {jaw['operated']} of them also after surgery, and on {jaw['moved']} scans of expressions."
        )
    if spline := record.get("tspline"):
        sentences.append(
            f"The face was converted to a T-spline of {spline['control_points']:,} control points in nine shape units "
            "(Peng et al., 2017)."
        )
    return sentences


def _permuted(result: dict[str, Any]) -> str:
    unit = result.get("unit", "scan")
    return f"{result['scans']:,} scans" if unit == "scan" else f"{_PERMUTED[unit]} {result['subjects']:,} subjects"


def _statistics(record: dict[str, Any]) -> list[str]:
    sentences, recipe = [], record["recipe"]
    if trial := record.get("change"):
        stable = f"the region {trial['stable']}" if trial["stable"] else "the surface that stayed still"
        sentences.append(
            f"In {trial['subjects']:,} subjects, each scan was superimposed on that subject's scan at "
            f"{trial['baseline']} over {stable}"
            + ", while a robust fit of the expression model to their difference took off any expression"
            * trial["neutralized"]
            + ". Volumes were swept between the two over the triangles that both observed, and averaged within "
            "subjects. Arms were compared by Welch's t test with Holm's correction over regions and visits, and "
            f"their maps by {recipe['change']['permutations']:,} permutations, corrected by the maximum statistic."
        )
    for name, test in record.get("differences", {}).items():
        adjusted = f", adjusting for {', '.join(test['adjusted_for'])}" * bool(test["adjusted_for"])
        sentences.append(
            f"The effect of {name} on displacement along the normal was tested by an F for unequal variances, with "
            f"{recipe['covariates']['permutations']:,} permutations of {_permuted(test)}{adjusted}"
            + f" (piecewise linear in {', '.join(test.get('bends', ()))})" * bool(test.get("bends"))
            + ", and corrected over vertices by the maximum statistic."
        )
    if anova := record.get("anova"):
        terms = [f"{row['term']} ({_permuted(row)})" for row in anova["table"] if row["p"] is not None]
        sentences.append(
            f"A Procrustes ANOVA with sequential sums of squares and {recipe['anova']['permutations']:,} permutations "
            f"of reduced-model residuals tested {', '.join(terms)}."
        )
    if classified := record.get("classification"):
        sentences.append(
            f"Linear discriminants of the first scores classified {', '.join(classified)} for left-out subjects."
        )
    if scores := record.get("pls"):
        sentences.append(
            f"Partial least squares on displacement and mean curvature predicted {', '.join(scores)}, under "
            f"nested cross-validation by subject (Jousse, 2022)."
        )
    return sentences


def methods(record: dict[str, Any]) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    recipe, region, evaluation = record["recipe"], record["region"], record["evaluation"]
    counts = Counter(scan["status"] for scan in record["scans"])
    sampled = f", with distances measured on {evaluation['measured_vertices']:,} random vertices" * (
        evaluation["measured_vertices"] < region["vertices"]
    )
    paragraph = " ".join([
        f"Shape models were built with headform {record['versions']['headform']}.",
        *_registration(record),
        *_mirroring(record),
        f"Scans were screened at {recipe['screening']['threshold']:g} robust standard deviations; "
        f"{counts['accepted']:,} were accepted, "
        f"{counts['rejected']:,} rejected, and {counts['failed']:,} could not be read or registered.",
        (f"The model covers {region['vertices']:,} vertices, of whose positions {region['filled']:.1%} were not "
        f"scanned and were filled from the other scans."),
        f"Shapes were aligned by generalised Procrustes analysis "
        f"{'with' if recipe['alignment']['scale'] else 'without'} scaling, and "
        f"{record['model']['components']} principal components of {record['model']['scans']:,} scans were kept, with "
        f"{_WEIGHTINGS[recipe['model']['weighting']]} (Dai et al., 2020).",
        (f"The model was evaluated by compactness, generalisation to each {evaluation.get('unit', 'scan')} left out in "
        f"turn, measured on observed vertices, and specificity over "
        f"{evaluation['samples']} random shapes{sampled}."),
        *_further_models(record),
        *_statistics(record),
    ])  # fmt: skip
    return paragraph, [reference for citation, reference in REFERENCES.items() if citation in paragraph]
