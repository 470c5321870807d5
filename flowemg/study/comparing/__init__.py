"""Statistics on tables of results, with people as the unit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowemg.core.errors import FlowemgError, listing
from flowemg.learn import statistics
from flowemg.study.comparing.conditions import Conditions, find_conditions
from flowemg.study.comparing.sources import gathered
from flowemg.study.provenance import plain

MAX_CONDITIONS = 20


def compare(
    tables: Any,
    *,
    value: str | None = None,
    between: str | Sequence[str] = (),
    person: str | None = None,
    where: Mapping[str, Any] | None = None,
    paired: bool | None = None,
) -> dict[str, Any]:
    """Test for differences between conditions; returns what `flowemg compare --json` prints.

    `tables` is one table, a list of them, or a dict that names them. A table is a file, a result of `evaluate`
    or `sweep`, a `Table`, a data frame, a list of rows, or a dict of columns. The options are the command's.
    """
    names = [name.strip() for name in (between.split(",") if isinstance(between, str) else between) if name]
    found = find_conditions(gathered(tables, where or {}), value, names, person, rows_pair=bool(paired))
    _require_testable(found)
    samples = {name: np.array(list(own.values())) for name, own in found.values.items()}
    people = _paired_people(found, paired)
    tests = statistics.compare_independent(samples)
    if people:
        matched = {name: np.array([own[one] for one in people]) for name, own in found.values.items()}
        tests = statistics.compare_paired(matched) + tests
    if not tests:
        found.notes.append("There is one condition, so nothing was tested. Add a table, or --between.")
    if any(np.isnan(test["p"]) for test in tests):
        found.notes.append("A test has no p where the values, or their differences, do not vary.")
    return plain(
        {
            "value": found.value,
            "between": found.between,
            "person": found.person,
            "paired": len(people),
            "conditions": [{"name": name} | statistics.summary(values) for name, values in samples.items()],
            "tests": tests,
            "notes": found.notes,
        }
    )


def _require_testable(found: Conditions) -> None:
    if len(found.values) > MAX_CONDITIONS:
        cause = f"there are {len(found.values):,} conditions; the limit is {MAX_CONDITIONS}."
        raise FlowemgError(
            cause, fix="Choose some with --where COLUMN=A,B, or another column with --between."
        )
    for name, own in found.values.items():
        if len(own) < 2:
            fix = (
                "A test needs two or more people in each. For a score per person, evaluate with --by subject."
            )
            raise FlowemgError(
                f"'{name}' has {'one value' if own else 'no values'} of {found.value}.", fix=fix
            )


def _paired_people(found: Conditions, paired: bool | None) -> list[str]:
    """Those who are in every condition, if the tests are to be paired."""
    everyone = dict.fromkeys(one for own in found.values.values() for one in own)
    shared = [one for one in everyone if all(one in own for own in found.values.values())]
    if paired is False or len(found.values) < 2:
        return []
    if len(shared) < 2:
        if paired:
            fix = "Name the column that says who is who with --person, or leave out --paired."
            raise FlowemgError("fewer than two people are in every condition.", fix=fix)
        if len(everyone) < sum(map(len, found.values.values())):
            found.notes.append(
                "Some people are in several conditions, but too few are in all of them to pair."
            )
        return []
    if paired is None:
        found.notes.append(
            f"The same {len(shared)} people are in every condition, so the paired tests are the ones to report. "
            "If other people merely have the same names, add --unpaired."
        )
    if lacking := [one for one in everyone if one not in set(shared)]:
        found.notes.append(f"Not in every condition, and so not in the paired tests: {listing(lacking)}.")
    return shared
