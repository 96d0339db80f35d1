"""Digests of what decides a result: files by content, parameters by value, code by its syntax."""

import ast
import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import pydantic

from f0forge_pipeline.files import cache_folder

_PACKAGE = Path(__file__).parents[1]
_LENGTH = 32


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
        name = waiting.pop()
        if name not in digests:
            digests[name], imports = _scan(name)
            waiting += imports
    return fingerprint(digests, {})


def syntax_digest(tree: ast.AST) -> str:
    """The same whatever the comments, docstrings and layout."""
    words, waiting = [], list[Any]([tree])
    while waiting:
        node = waiting.pop()
        if isinstance(node, list):
            items = [item for item in node if not _is_docstring(item)]
            words.append(f"[{len(items)}")
            waiting += items
        elif isinstance(node, ast.AST):
            # Later versions of Python add fields, which are empty in code that runs on them all.
            fields = {name: value for name, value in ast.iter_fields(node) if _is_set(value)}
            words += [type(node).__name__, *fields]
            waiting += fields.values()
        else:
            words.append(repr(node))
    return fingerprint(words, {})


def _is_set(field: Any) -> bool:
    if isinstance(field, list):
        return not all(map(_is_docstring, field))
    return field is not None


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


@cache
def _scan(module: str) -> tuple[str, list[str]]:
    """A module's digest, and the modules of this package that it imports."""
    source = _source_file(module)
    assert source, module
    digest, names = _parsed(source)
    return digest, [name for name in names if _source_file(name)]


def _parsed(source: Path) -> tuple[str, list[str]]:
    """From the user's cache if it can be: each worker and each stage of DVC would parse it all."""
    text = source.read_bytes()
    key = hashlib.sha256(_own_text() + text).hexdigest()[:_LENGTH]
    file = cache_folder() / "code" / f"{key}.json"
    with suppress(OSError, TypeError, ValueError):  # absent, or another process is writing it
        digest, names = json.loads(file.read_bytes())
        return digest, names
    tree, names = ast.parse(text), []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and str(node.module).startswith(_PACKAGE.name):
            names += [str(node.module), *(f"{node.module}.{each.name}" for each in node.names)]
    digest = syntax_digest(tree)
    with suppress(OSError):  # a home folder may be read-only
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps([digest, names]), encoding="utf-8")
    return digest, names


@cache
def _own_text() -> bytes:
    return Path(__file__).read_bytes()


@cache
def _source_file(module: str) -> Path | None:
    path = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    return path if path.is_file() else None
