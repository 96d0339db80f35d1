"""Turns a YAML file into a checked record, or into one message that says what is wrong."""

import re
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import pydantic
import yaml

from f0forge_pipeline import limits
from f0forge_pipeline.errors import InputError, suggest
from f0forge_pipeline.files import read_text

_MOST_PROBLEMS_SHOWN = 8


class Record(pydantic.BaseModel):
    """An immutable record that refuses keys it does not have. A blank value means the default."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for key in data:
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}. {suggest(key, cls.model_fields)}")
        return {key: value for key, value in data.items() if value is not None}


class _TextLoader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Leaves scalars as text for the schema to convert, so that ``007`` and ``no`` survive."""

    yaml_implicit_resolvers: ClassVar[dict] = {}

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key {key.value!r} appears twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_TextLoader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile(r"^(~|null|)$"), None)
_TextLoader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile(r"^<<$"), ["<"])


def read_yaml(path: Path) -> dict[str, Any]:
    text = read_text(path, most_bytes=limits.YAML_BYTES)
    try:
        _check_size(text)
        data = yaml.load(text, _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{path}: {line}not valid YAML: {error.problem}.") from None
    except _TooLargeError as error:
        raise InputError(f"{path}: {error}, the limit.") from None
    except (yaml.YAMLError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: expected `key: value` lines at the top level.")
    return data


class _TooLargeError(Exception):
    pass


def _check_size(text: str) -> None:
    """Measure the document with its aliases expanded, from the parser's events alone."""
    values = characters = 0
    sizes: dict[str, tuple[int, int]] = {}
    opened: list[tuple[str | None, int, int]] = []
    for event in yaml.parse(text, _TextLoader):
        if isinstance(event, yaml.AliasEvent):
            # An anchor that is still open would contain itself, without end.
            endless = any(anchor == event.anchor for anchor, _, _ in opened)
            size = (limits.YAML_VALUES, 0) if endless else sizes.get(str(event.anchor), (0, 0))
            values, characters = values + size[0], characters + size[1]
        elif isinstance(event, yaml.ScalarEvent):
            values, characters = values + 1, characters + len(event.value)
            sizes[str(event.anchor)] = (1, len(event.value))
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values, characters))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, values_before, characters_before = opened.pop()
            sizes[str(anchor)] = (values - values_before, characters - characters_before)
        if len(opened) > limits.NESTING:
            raise _TooLargeError(f"is nested over {limits.NESTING} deep")
        if values > limits.YAML_VALUES or characters > limits.YAML_BYTES:
            raise _TooLargeError(
                f"with its aliases expanded, is over {limits.YAML_VALUES:,} values or "
                f"{limits.YAML_BYTES >> 20} MB"
            )


R = TypeVar("R", bound=Record)


def validate(schema: type[R], data: dict[str, Any], *, source: object, context: Any = None) -> R:
    try:
        return schema.model_validate(data, context=context)
    except pydantic.ValidationError as error:
        problems = [_describe(problem, data) for problem in error.errors()]
    if (hidden := len(problems) - _MOST_PROBLEMS_SHOWN) > 0:
        problems[_MOST_PROBLEMS_SHOWN:] = [f"and {hidden} more"]
    raise InputError(f"{source}: " + "\n  ".join(problems))


def _describe(problem: Any, data: Any) -> str:
    """Say where a problem is, naming list items by their id where they have one."""
    place = ""
    for step in problem["loc"]:
        if isinstance(step, int):
            if isinstance(data, list) and step < len(data):
                data = data[step]
                place += f"[{data.get('id', step) if isinstance(data, dict) else step}]"
        elif step != "[key]":
            data = data.get(step) if isinstance(data, dict) else None
            place += f".{step}"
    message = problem["msg"].removeprefix("Value error, ").strip()
    if problem["type"] == "missing":
        message = "this key is required"
    elif problem["type"] != "value_error" and isinstance(problem["input"], str):
        message += f", not {problem['input']!r}"
    return f"{place.lstrip('.')}: {message}" if place else message
