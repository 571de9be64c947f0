"""A build's record in sentences, for the terminal and the report alike."""

from collections import Counter, defaultdict
from typing import Any

Record = dict[str, Any]
_UNLIKE = ", though the two were not measured alike"
# Words in a scan's reason, and the kind of cause that they mean. The first that fits counts.
_CAUSES = {
    "it is a duplicate": "a duplicate of another scan",
    "excluded by the recipe": "excluded by the recipe",
    "robust standard deviations": "an outlier in screening",
    "no face was found": "no face found",
    "does not resemble": "unlike the template",
    "the template matches it": "unlike the template",
    "landmark": "faulty landmarks",
    "left and right": "faulty landmarks",
    "cluster.scan_timeout": "a crash or a hang",
    "the template has": "not the template's vertices",
    "": "an unreadable file",
}


def scan_counts(scans: list[Record]) -> str:
    """How many scans were accepted, rejected and failed."""
    counts = Counter(scan["status"] for scan in scans)
    return f"{len(scans)} scans, " + ", ".join(
        f"{counts[status]} {status}" for status in ("accepted", "rejected", "failed")
    )


def causes(scans: list[Record]) -> list[tuple[str, int]]:
    """Why scans were lost, commonest first, without naming any."""
    reasons = [
        scan["reason"].rpartition(scan["scan"])[2] if scan["status"] == "failed" else scan["reason"]
        for scan in scans
        if scan["reason"]
    ]
    return Counter(next(kind for words, kind in _CAUSES.items() if words in reason) for reason in reasons).most_common()


def passed_over(rows: list[dict[str, str]]) -> list[tuple[str, list[str]]]:
    """Each reason why files were not used, rarest first, with those files. Only the files may name a person."""
    groups = defaultdict(list)
    for row in rows:
        groups[row["reason"]].append(row["file"] + (f" ({row['detail']})" if row["detail"] else ""))
    return sorted(groups.items(), key=lambda group: len(group[1]))


def _errors(part: Record, unit: str = "mm") -> str:
    curves = part["evaluation"]
    left_out = f" over {curves['subjects']} left-out {curves['unit']}s" if "unit" in curves else ""
    return (
        f"At {curves['k'][-1]} components: compactness {curves['compactness'][-1]:.1%}, generalization "
        f"{curves['generalization'][-1]:.3g} {unit}{left_out}, specificity {curves['specificity'][-1]:.3g} {unit}."
    )


def _trial_sentence(trial: Record) -> str:
    """With the change that stands out most, as its corrected p-value allows for having been picked."""
    rows = [row for row in trial["summary"]["signed_volume"] if row["p"] is not None]
    rows = [row for row in rows if row["versus"] is not None] or rows
    sentence = f"Change from visit {trial['baseline']}: {trial['subjects']} subjects, {trial['scans']} scans."
    if not rows:
        return sentence
    if (row := min(rows, key=lambda row: (row["p_corrected"] > 0.05, row["region"] == "all", row["p"])))[
        "p_corrected"
    ] > 0.05:
        what = "changed" if row["versus"] is None else "differs between the arms"
        return f"{sentence} No region's volume {what} beyond chance."
    arms = f"arm {row['arm']}" + ("" if row["versus"] is None else f" less {row['versus']}")
    return (
        f"{sentence} Clearest: region {row['region']}, visit {row['visit']}, {arms}, {row['mean']:+.2f} mL "
        f"(95% interval {row['low']:+.2f} to {row['high']:+.2f}; corrected p = {row['p_corrected']:.2g})."
    )


def model_sentences(record: Record) -> list[str]:
    """Each model's size and headline figures; none for a build that did not get so far."""
    if imported := record.get("imported"):
        return [
            (
                f"Shape model: imported from {imported['file']}, {imported['components']} components, "
                f"{imported['vertices']:,} vertices."
            )
        ]
    if "evaluation" not in record:
        return []
    region = record["region"]
    sentences = [
        f"Shape model: {record['model']['scans']} scans, {region['vertices']:,} of {region['template_vertices']:,} "
        f"vertices ({region['filled']:.1%} of positions filled from the model). {_errors(record)}"
    ]
    sentences += [
        f"Sub-model {name}: {part['scans']} scans, {part['vertices']:,} vertices. {_errors(part)}"
        for name, part in record.get("submodels", {}).items()
    ]
    sentences += [_trial_sentence(record["change"])] if "change" in record else []
    sentences += [
        f"Score {name}: shape predicts it no better than its mean does (R\u00b2 {model['r2']:.2f})."
        for name, model in record.get("pls", {}).items()
        if not model.get("beats_the_mean", model["r2"] > 0)
    ]
    if texture := record.get("texture"):
        sentences.append(
            f"Texture model: {texture['scans']} scans ({texture['filled']:.1%} of texels filled). "
            f"{_errors(texture, 'levels')}"
        )
    if expression := record.get("expression"):
        sentences.append(
            f"Identity and expression: {expression['subjects']} subjects, {len(expression['expressions'])} "
            f"expressions; neutralizing uses the {expression['best']} model."
        )
    if "scans" in (skull := record.get("skull", {})):
        sentences.append(f"Skull model: {skull['scans']} skulls, {skull['vertices']:,} vertices. {_errors(skull)}")
    if tissue := record.get("tissue"):
        skulls, skins = (tissue["errors"][side]["multilinear"] for side in ("skull", "skin"))
        sentences.append(
            f"Tissue model: {record['thickness']['pairs']} pairs. On {tissue['held_out']} others, a skull from its "
            f"skin is {skulls:.2f} mm RMS from the truth, and a skin from its skull {skins:.2f} mm."
        )
    if jaw := record.get("jaw"):
        sentences.append(
            f"Jaw model: {jaw['operated']} operated subjects. The predicted face is {jaw['predicted']:.2f} mm from the "
            f"outcome on held-out ones, and the unchanged face {jaw['unchanged']:.2f} mm."
        )
    if spline := record.get("tspline"):
        sentences.append(
            f"T-spline face: {spline['control_points']:,} control points for {spline['vertices']:,} vertices."
        )
    if multilinear := record.get("multilinear"):
        (first, second), (rows, columns), ranks = (multilinear[key] for key in ("factors", "levels", "ranks"))
        sentences.append(
            f"Multilinear model: {first} by {second}, {rows} x {columns} with {multilinear['missing']} cells "
            f"completed, ranks {ranks[0]} and {ranks[1]}. A left-out {first} is fitted to "
            f"{multilinear['generalization_rms']:.3g} mm RMS."
        )
    return sentences


def change_sentences(record: Record, individuals: bool = True) -> list[str]:
    """What differs from the build that was published before."""
    if not (changes := record.get("changes")):
        return []

    def some(names: list[str]) -> str:
        return (
            ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
            if individuals
            else f"{len(names)} of the scans"
        )

    parts = [f"{kind} {some(changes[kind])}" for kind in ("added", "removed", "modified") if changes[kind]]
    parts += [f"another status for {some(list(changes['status']))}"] if changes["status"] else []
    parts += [
        f"{key} from {old} to {new}" if individuals else f"another {key}"
        for key, (old, new) in changes["settings"].items()
    ]
    parts += [
        words for name, words in (("template", "a new template"), ("metadata", "other metadata")) if changes[name]
    ]
    parts += ["other files passed over"] if changes.get("passed_over") else []
    sentences = [f"Since build {changes['previous']}: {'; '.join(parts) or 'the same inputs and settings'}."]
    if moved := changes.get("model"):
        errors = changes["generalization"]
        sentences.append(
            f"The mean moved by {moved['mean_shift']:.2g} mm, the first {moved['modes_compared']} modes overlap the "
            f"old by {moved['mode_overlap']:.1%}, and generalization at {errors['k']} components went from "
            f"{errors['before']:.3g} to {errors['after']:.3g} mm{'' if errors.get('alike', True) else _UNLIKE}."
        )
    return sentences
