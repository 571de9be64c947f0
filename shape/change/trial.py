"""A trial's design: which scans are compared with which, and whose arm and time point they count for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, listed, suggest
from ..expression.grid import labels_of
from ..settings import ChangeSettings
from ..statistics.filters import column_of
from ..subjects import members, subjects_of
from ..types import Array, Indices, Mask
from .visits import NO_VISIT, Schedule, schedule

EVERYONE = "all"
_CONTROLS = re.compile(r"(?i)control|ctrl|placebo|sham|saline|vehicle|untreated|none|no[ _-]?treatment|standard")


@dataclass(frozen=True, eq=False)
class Trial:
    """The scans that can be measured, as rows (m,) of those given, subject by subject.

    Each has a subject, a time point, an occasion that its repeats share, and an arm, (m,). A subject's scans are
    measured from the mean of their anchors (m,). The primary (m,) scans count in summaries: at a visit with a
    neutral scan, the others do not. The expressive (m,) have another expression than their anchors. arms has the
    control first.
    """

    schedule: Schedule
    arms: list[str]
    rows: Indices
    subjects: Indices
    points: Indices
    occasions: Indices
    arm: Indices
    anchors: Mask
    primary: Mask
    expressive: Mask
    notes: list[str]


def _arms(labels: list[str], subjects: Indices, control: str | None) -> tuple[list[str], Indices]:
    """The arms, and each scan's (n,), or -1. A scan with none has its subject's, if they are in only one."""
    arms = sorted(set(filter(None, labels)), key=lambda arm: (not _CONTROLS.match(arm), arm.casefold()))
    if control is not None:
        if control.casefold() not in map(str.casefold, arms):
            raise InputError(f"change.control: no scan is in the arm {control!r}. {suggest(control, arms)}")
        arms.sort(key=lambda arm: arm.casefold() != control.casefold())
    if not arms:
        return [EVERYONE], np.zeros(len(labels), int)
    numbers = np.array([arms.index(label) if label else -1 for label in labels])
    for scans in members(subjects):
        if len(own := set(numbers[scans].tolist()) - {-1}) == 1:
            numbers[scans] = own.pop()
    return arms, numbers


def _choose(
    scans: Indices, plan: Schedule, expressions: Array, neutral: str, neutralized: bool
) -> tuple[Indices, Mask]:
    """Those of one subject's scans that can be measured, and which of them are the anchors."""
    at_baseline = plan.points[scans] == plan.baseline
    if not at_baseline.any():
        return scans[:0], at_baseline[:0]
    made = expressions[scans]
    usual = neutral if neutral in made[at_baseline] else made[at_baseline][0]
    kept = (made == usual) | neutralized
    return scans[kept], (at_baseline & (made == usual))[kept]


def plan_trial(
    names: list[str],
    columns: Mapping[str, Array],
    accepted: Mask,
    settings: ChangeSettings,
    neutral: str,
    neutralized: bool,
) -> Trial:
    """The design of all the scans, of which only the accepted (n,) are measured.

    Unless scans are neutralized, only those with their baseline's expression can be compared with it.
    """
    people, neutral = labels_of(column_of(columns, "subject")), neutral.casefold()
    visits = [
        visit * bool(person) for visit, person in zip(labels_of(column_of(columns, "visit")), people, strict=True)
    ]
    subjects, blank = subjects_of(columns, len(names)), np.full(len(names), "", object)
    plan = schedule(visits, subjects, settings.baseline)
    arm_column = column_of(columns, settings.arm) if settings.arm else columns.get("arm", blank)
    arms, arm = _arms(labels_of(arm_column), subjects, settings.control)
    expressions = np.array(
        [label.casefold() or neutral for label in labels_of(columns.get("expression", blank))], object
    )

    usable, rows, anchors = accepted & (plan.points != NO_VISIT), [], []
    problems: dict[str, list[str]] = {
        "scans with no subject or visit, or from before the baseline": [
            names[row] for row in np.flatnonzero(accepted & ~usable)
        ]
    }
    missed: list[str] = []
    for scans in members(subjects):
        if not len(scans := scans[usable[scans]]):
            continue
        kept, anchored = _choose(scans, plan, expressions, neutral, neutralized)
        if not len(kept):
            problems.setdefault("subjects with no accepted scan at the baseline", []).append(people[scans[0]])
            continue
        rows.append(kept)
        anchors.append(anchored)
        other = problems.setdefault(
            "scans with another expression than their baseline's, which cannot be taken off", []
        )
        other += [names[row] for row in np.setdiff1d(scans, kept)]
        absent = [label for point, label in enumerate(plan.labels) if point not in plan.points[kept]]
        if (plan.points[kept] == plan.baseline).all():
            problems.setdefault("subjects with no later scan", []).append(people[scans[0]])
        elif absent:
            missed.append(f"{people[scans[0]]} ({', '.join(absent)})")
    if not any((plan.points[kept] != plan.baseline).any() for kept in rows):
        raise InputError(
            f"No subject has a scan both at the baseline, {plan.labels[plan.baseline]}, and at another visit."
        )

    chosen, anchored = np.concatenate(rows), np.concatenate(anchors)
    cells, is_neutral = subjects[chosen] * len(plan.labels) + plan.points[chosen], expressions[chosen] == neutral
    primary = np.where(plan.points[chosen] == plan.baseline, anchored, is_neutral | ~np.isin(cells, cells[is_neutral]))
    usual = dict(zip(subjects[chosen][anchored].tolist(), expressions[chosen][anchored], strict=True))
    expressive = expressions[chosen] != [usual[subject] for subject in subjects[chosen].tolist()]
    notes = plan.notes + [
        f"change is not measured for {kind}: {listed(those)}" for kind, those in problems.items() if those
    ]
    notes += [f"subjects with no usable scan at a visit count at their other visits: {listed(missed)}"] * bool(missed)
    if rough := [names[row] for row in chosen[primary & expressive]]:
        notes.append(f"scans with another expression than their baseline's are measured less exactly: {listed(rough)}")
    if armless := sorted({people[row] for row in chosen if arm[row] < 0 and plan.points[row] != plan.baseline}):
        notes.append(f"subjects with no arm are measured, but are in no arm's mean: {listed(armless)}")
    if moved := [people[kept[0]] for kept in rows if len(set(arm[kept].tolist()) - {-1}) > 1]:
        notes.append(f"subjects in several arms count, at each visit, in that visit's arm: {listed(moved)}")
    parts = subjects[chosen], plan.points[chosen], plan.occasions[chosen], arm[chosen]
    return Trial(plan, arms, chosen, *parts, anchored, primary, expressive, notes)
