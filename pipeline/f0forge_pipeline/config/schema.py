"""Turns a YAML file into a checked record, or into one message that says what is wrong."""

import difflib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import pydantic
import yaml

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_text

_MOST_PROBLEMS_SHOWN = 8


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that names the choices nearest to ``word``."""
    known = sorted(choices)
    if near := difflib.get_close_matches(str(word).lower(), known, n=3):
        return f"Did you mean {' or '.join(map(repr, near))}?"
    return f"Choose from {', '.join(known)}." if len(known) <= 20 else ""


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
    try:
        data = yaml.load(read_text(path), _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{path}: {line}not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: expected `key: value` lines at the top level.")
    return data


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
            if isinstance(data, list):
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
