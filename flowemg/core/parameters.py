"""A node's annotated fields as validated parameters."""

import functools
import inspect
import typing
from collections.abc import Mapping
from typing import Any, ClassVar

import pydantic

from flowemg.core.errors import FlowemgError, ParameterError, did_you_mean, in_any_case

_CONFIG = pydantic.ConfigDict(
    extra="forbid",
    validate_default=True,
    arbitrary_types_allowed=True,
    coerce_numbers_to_str=True,
    allow_inf_nan=False,
    protected_namespaces=(),
)


def _several(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


Several = pydantic.BeforeValidator(_several)
"""Lets a list of names also be written as one name, or as `a, b`."""


class InvalidParametersError(FlowemgError):
    """Everything wrong with the parameters of one node."""

    def __init__(self, errors: list[ParameterError]) -> None:
        super().__init__("\n".join(map(str, errors)))
        self.errors = errors


@functools.cache
def parameter_model(node: type) -> type[pydantic.BaseModel]:
    """The pydantic model of a node class. A trailing underscore, as in `from_`, is not written in files."""
    fields: dict[str, Any] = {}
    for name, hint in typing.get_type_hints(node, include_extras=True).items():
        if not name.startswith("_") and ClassVar not in (hint, typing.get_origin(hint)):
            default = inspect.getattr_static(node, name, ...)
            fields[name] = (hint, ... if inspect.isfunction(default) else default)  # such as Node.count
    config = _CONFIG | pydantic.ConfigDict(alias_generator=lambda name: name.removesuffix("_"))
    return pydantic.create_model(node.__name__, __config__=config, **fields)


def parameter_names(node: type) -> list[str]:
    """The parameters of a node class, as a graph file writes them."""
    return [name.removesuffix("_") for name in parameter_model(node).model_fields]


def validate_parameters(node: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Checked values for every field, defaults included."""
    names = parameter_names(node)
    values = {in_any_case(name.removesuffix("_"), names): value for name, value in given.items()}
    try:
        return dict(parameter_model(node).model_validate(values))
    except pydantic.ValidationError as error:
        problems: dict[str, list[Any]] = {}
        for problem in error.errors():
            problems.setdefault(str(problem["loc"][0]), []).append(problem)
        choices = [
            name for name, found in problems.items() if any(p["type"] == "literal_error" for p in found)
        ]
        lowered = values | {name: _lower(values[name]) for name in choices if name in values}
        if lowered != values:
            return validate_parameters(node, lowered)
        errors = [_explain(node, name, found, values.get(name)) for name, found in problems.items()]
        raise InvalidParametersError(errors) from None


def _lower(value: object) -> object:
    if isinstance(value, list):
        return [_lower(item) for item in value]
    return value.lower() if isinstance(value, str) else value


def dump_parameters(node: object) -> dict[str, Any]:
    """A node's parameters as plain values that validate to the same again."""
    model = parameter_model(type(node))  # type: ignore[arg-type]
    values = model.model_construct(
        **{name.removesuffix("_"): getattr(node, name) for name in model.model_fields}
    )
    return values.model_dump(mode="json", by_alias=True, warnings=False)


def _explain(node: type, name: str, problems: list[Any], value: object) -> ParameterError:
    first, nested = problems[0], len(problems[0]["loc"]) > 1
    if first["type"] == "extra_forbidden" and not nested:
        fix = did_you_mean(name, parameter_names(node)) or "This type has no parameters."
        return ParameterError(f"there is no parameter '{name}'.", parameter=name, fix=fix)
    if first["type"] == "missing" and not nested:
        return ParameterError(f"{name} is missing.", parameter=name, fix=f"Add '{name}: ...' to the node.")
    for problem in problems:
        if isinstance(cause := problem.get("ctx", {}).get("error"), FlowemgError):
            return ParameterError(f"{name}: {cause.cause}", parameter=name, fix=cause.fix)
    if first["type"] in ("extra_forbidden", "missing"):
        state = "is missing" if first["type"] == "missing" else "is not known"
        return ParameterError(f"{'.'.join(map(str, first['loc']))} {state}.", parameter=name)
    fix = ""
    for problem in problems:
        if problem["type"] == "literal_error" and isinstance(problem["input"], str):
            hint = did_you_mean(problem["input"], problem["ctx"]["expected"].split("'")[1::2])
            fix = hint if hint.startswith("Did") else fix
    reasons = dict.fromkeys(problem["msg"].removeprefix("Value error, ") for problem in problems)
    reason = ", or ".join(text.replace("Input should", "it should").rstrip(".") for text in reasons)
    return ParameterError(f"{name} is {value!r:.80}, but {reason}.", parameter=name, fix=fix)
