"""Options that several commands take together, declared once as the fields of a NamedTuple."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Typer sees each NamedTuple parameter as its fields, and the command gets them gathered."""
    groups = {}
    parameters: list[Parameter] = []
    for name, parameter in signature(command).parameters.items():
        if hasattr(parameter.annotation, "_fields"):
            groups[name] = parameter.annotation
            parameters += signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def gathering(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(*map(given.pop, group._fields))
        command(**given)

    # Keyword-only, so that a required parameter may follow an optional one.
    flat = Signature([each.replace(kind=Parameter.KEYWORD_ONLY) for each in parameters])
    gathering.__signature__ = flat  # type: ignore[attr-defined]
    gathering.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathering
