"""How a graph is to be evaluated: the groups, the split, and what is scored."""

from collections.abc import Sequence
from dataclasses import dataclass

from flowemg.core.errors import FlowemgError, did_you_mean
from flowemg.core.quantities import share
from flowemg.study import splits
from flowemg.study.inputs import Item, Reading

MAX_REPEATS = 1000


@dataclass(frozen=True)
class Design:
    """Everything about an evaluation but the graph and the recordings."""

    reading: Reading
    split: splits.Split | None
    """None leaves the choice to what the graph and the labels allow."""
    by: tuple[str, ...] = ()
    repeats: int = 1
    sink: str | None = None
    rest: str | None = None

    def groups(self, items: Sequence[Item]) -> list[tuple[dict[str, str], list[Item]]]:
        """The recordings of each model, with the fields that they share."""
        if not 1 <= self.repeats <= MAX_REPEATS:
            raise FlowemgError(f"--repeats is {self.repeats}.", fix=f"Give 1 to {MAX_REPEATS}.")
        divided = getattr(self.split, "field", None)
        if divided in self.by:
            raise FlowemgError(f"'{divided}' cannot both group and split.", fix="Take it out of --by.")
        grouped: dict[tuple[str, ...], list[Item]] = {}
        for item in items:
            for name in [name for name in (*self.by, divided) if name and name not in item.fields]:
                fix = did_you_mean(name, item.fields) or f"Put {{{name}}} in the file pattern, in quotes."
                raise FlowemgError(f"it has no field '{name}'.", place=item.name, fix=fix)
            grouped.setdefault(tuple(item.fields[name] for name in self.by), []).append(item)
        return [(dict(zip(self.by, values, strict=True)), members) for values, members in grouped.items()]


def choose_split(
    test: str | None,
    leave_out: str | None,
    test_last: str | float | None,
    folds: int | None,
    random: str | float | None,
) -> splits.Split | None:
    """The split that these options ask for; at most one may be given."""
    chosen: list[splits.Split] = []
    if test is not None:
        field, _, values = test.partition("=")
        if not values:
            raise FlowemgError(f"--test {test} is not FIELD=VALUE.", fix="Write it like --test split=test")
        chosen.append(splits.ByValue(field, tuple(values.split(","))))
    if leave_out is not None:
        chosen.append(splits.LeaveOut(leave_out))
    if test_last is not None:
        chosen.append(splits.LastPart(_share(test_last, "--test-last")))
    if folds is not None:
        if folds < 2:
            raise FlowemgError(f"--folds is {folds}.", fix="Give 2 or more.")
        chosen.append(splits.ByRepetition(folds))
    if random is not None:
        chosen.append(splits.AtRandom(_share(random, "--random-split")))
    if len(chosen) > 1:
        fix = "Give one of --test, --leave-out, --test-last, --folds and --random-split."
        raise FlowemgError("there are two ways to split.", fix=fix)
    return chosen[0] if chosen else None


def _share(value: str | float, option: str) -> float:
    try:
        if 0 < (part := share(value)) < 1:
            return part
    except FlowemgError:
        pass
    raise FlowemgError(f"{option} is {value}.", fix="Give a share between 0 and 100 %, such as 40%.")
