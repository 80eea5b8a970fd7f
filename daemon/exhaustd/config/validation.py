"""Pydantic's findings, put as places and advice."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from exhaustd.config.source import Key, Source
from exhaustd.system.errors import InputError, suggest

ModelT = TypeVar("ModelT", bound=BaseModel)


class ConfigError(InputError):
    """Everything found wrong with a config, so that one edit can correct it."""

    def __init__(self, errors: Sequence[InputError]) -> None:
        super().__init__(errors[0].place, errors[0].problem)
        self.errors = list(errors)

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))


class ConfigErrors:
    """Collects the errors of one config."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._errors: list[InputError] = []

    def add(self, key: Key, problem: str) -> None:
        self._errors.append(self.source.error(key, problem))

    @contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Turn a ValueError into a finding about a key, and carry on."""
        try:
            yield
        except KeyedError as error:
            self.add((*key, error.key), str(error))
        except ValueError as error:
            self.add(key, str(error))
        except InputError as error:
            self._errors.append(error)

    def raise_any(self) -> None:
        if self._errors:
            raise ConfigError(self._errors)

    def validate(self, model: type[ModelT], table: object, *key: str) -> ModelT | None:
        try:
            return model.model_validate(table, context={"folder": self.source.path.parent})
        except ValidationError as failure:
            problems: dict[tuple[str | int, ...], str] = {}
            for error in failure.errors():
                place = _without_union_tags(error["loc"], table, error["type"] == "missing")
                problems.setdefault(place, _explain(model, place, dict(error)))
            for place, problem in problems.items():
                self.add((*key, *place), problem)
            return None

    def require(self, model: type[ModelT], table: object, *key: str) -> ModelT:
        """Validate a table without which nothing more can be checked. Raises ConfigError."""
        settings = self.validate(model, table, *key)
        if settings is None:
            raise ConfigError(self._errors)
        return settings


class KeyedError(ValueError):
    """A ValueError about one key of the table being checked."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


@contextmanager
def about(key: str) -> Iterator[None]:
    """Pin a ValueError to one key."""
    try:
        yield
    except ValueError as error:
        raise KeyedError(key, str(error)) from None


def _without_union_tags(location: Key, table: Any, is_missing: bool) -> tuple[str | int, ...]:
    """Pydantic names the member of a union that it tried; the user wrote no such key."""
    place: list[str | int] = []
    for index, part in enumerate(location):
        in_list = isinstance(table, list) and isinstance(part, int)
        if in_list or (isinstance(table, dict) and part in table):
            table = table[part]
            place.append(part)
        elif is_missing and index == len(location) - 1:
            place.append(part)
    return tuple(place)


def _explain(model: type[BaseModel], place: Key, error: dict[str, Any]) -> str:
    match error["type"]:
        case "extra_forbidden":
            return f"This key is unknown. {suggest(str(place[-1]), _keys_at(model, place[:-1]))}"
        case "missing":
            return "This key is required. Add it."
        case "value_error" | "assertion_error":
            return str(error["ctx"]["error"])
        case "too_short":
            return "This is empty. Give at least one entry."
        case "model_type" | "dict_type" | "model_attributes_type":
            return "This must be a table: a [section], or { key = value }."
        case "string_type":
            return 'This must be text. Put it in quotes, with its unit if it has one: "835 g/L".'
    message = str(error["msg"]).replace("Input should", "This should").replace("'", '"')
    return f"{message}, not {error['input']!r}."


def _keys_at(model: type[BaseModel], place: Key) -> list[str]:
    for part in place:
        field = model.model_fields.get(str(part))
        if field and (inner := _model_in(field.annotation)):
            model = inner
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
