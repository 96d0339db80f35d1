"""Digests of what decides a result: files by content, parameters by value, code by source."""

import hashlib
import json
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pydantic

_PACKAGE = Path(__file__).parents[1]
_LENGTH = 32
_IMPORT = re.compile(rf"^ *from ({_PACKAGE.name}[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_LENGTH]


def fingerprint(inputs: object, digests: Mapping[Path, str]) -> str:
    """A path counts by its name and content, so a project or a corpus can move."""

    def plain(value: Any) -> Any:
        if isinstance(value, Path):
            return [value.name, digests[value]]
        if isinstance(value, pydantic.BaseModel):
            return dict(value)
        raise TypeError(f"cannot fingerprint {value!r}")

    text = json.dumps(inputs, default=plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_LENGTH]


@cache
def code_digest(module: str) -> str:
    """Covers a module of this package and all that it imports from it, however indirectly."""
    digests, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in digests:
            digests[name], imports = _scan(name)
            waiting += imports
    return fingerprint(digests, {})


@cache
def _scan(module: str) -> tuple[str, list[str]]:
    source = _source_file(module)
    assert source, module
    names = []
    for home, imported in _IMPORT.findall(source.read_text(encoding="utf-8")):
        names += [home, *(f"{home}.{name}" for name in re.findall(r"\w+", imported))]
    return file_digest(source), [name for name in names if _source_file(name)]


@cache
def _source_file(module: str) -> Path | None:
    path = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    return path if path.is_file() else None
