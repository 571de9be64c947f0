"""A build's record in sentences, for the terminal and the report alike."""

from collections import Counter
from typing import Any

Record = dict[str, Any]


def scan_counts(scans: list[Record]) -> str:
    """How many scans were accepted, rejected and failed."""
    counts = Counter(scan["status"] for scan in scans)
    return f"{len(scans)} scans, " + ", ".join(
        f"{counts[status]} {status}" for status in ("accepted", "rejected", "failed")
    )


def model_sentences(record: Record) -> list[str]:
    """The shape model's size and headline figures; none for a build that did not get so far."""
    if "evaluation" not in record:
        return []
    region, curves, model = record["region"], record["evaluation"], record["model"]
    return [
        f"Shape model: {model['scans']} scans, {model['components']} components, {region['vertices']:,} of "
        f"{region['template_vertices']:,} vertices ({region['filled']:.1%} of positions filled from the model).",
        f"At {curves['k'][-1]} components: compactness {curves['compactness'][-1]:.1%}, generalization "
        f"{curves['generalization'][-1]:.3g} mm, specificity {curves['specificity'][-1]:.3g} mm.",
    ]


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def change_sentences(record: Record) -> list[str]:
    """What differs from the build that was published before."""
    if not (changes := record.get("changes")):
        return []
    parts = [f"{kind} {_some(changes[kind])}" for kind in ("added", "removed", "modified") if changes[kind]]
    parts += [f"another status for {_some(list(changes['status']))}"] if changes["status"] else []
    parts += [f"{key} from {old} to {new}" for key, (old, new) in changes["settings"].items()]
    parts += [f"a new {name}" for name in ("template", "metadata") if changes[name]]
    sentences = [f"Since build {changes['previous']}: {'; '.join(parts) or 'the same inputs and settings'}."]
    if moved := changes.get("model"):
        errors = changes["generalization"]
        sentences.append(
            f"The mean moved by {moved['mean_shift']:.2g} mm, the first {moved['modes_compared']} modes overlap "
            f"the old "
            f"by {moved['mode_overlap']:.1%}, and generalization at {errors['k']} components went from "
            f"{errors['before']:.3g} to {errors['after']:.3g} mm."
        )
    return sentences
