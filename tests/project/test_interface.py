"""Programs written against a release keep working, and imports run one way."""

import ast
import inspect
import json
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib import import_module

import pytest

from support import REPO

RELEASED = json.loads((REPO / "tests/stored/interface.json").read_text())


def find(module, path):
    owner, _, name = path.rpartition(".")
    home = getattr(module, owner) if owner else module
    fields = getattr(home, "model_fields", None) or getattr(home, "__dataclass_fields__", {})
    return fields[name] if name in fields else getattr(home, name)


def assert_takes(function, released):
    """The released parameters can all be given as before, and no new one is required."""
    positional, keywords = (part.split() for part in released.split("*"))
    signature = inspect.signature(function)
    names = [name.rstrip("=") for name in positional]
    signature.bind(*names, **{name.rstrip("="): None for name in keywords})
    for given in (positional + keywords, [n for n in positional + keywords if "=" not in n]):
        signature.bind(**{name.rstrip("="): None for name in given})
    assert list(signature.parameters)[: len(names)] == names


def test_every_released_name_is_importable_and_takes_its_arguments():
    broken = []
    for module, names in RELEASED.items():
        for name, parameters in names.items():
            try:
                found = find(import_module(module), name)
                if parameters:
                    assert_takes(found, parameters)
            except (AssertionError, AttributeError, ImportError, TypeError) as error:
                broken.append(f"{module}:{name}: {error}")
    assert broken == []


def test_an_old_path_gives_the_same_module_and_a_wrong_one_still_fails():
    new = import_module("f0forge_pipeline.inference.model")
    assert import_module("f0forge_training.inference.model") is new
    assert not hasattr(new, "no_such_name")
    with pytest.raises(ImportError):
        import_module("f0forge_training.inference.no_such_module")


def test_no_two_packages_import_each_other():
    imports = defaultdict(set)
    for root in (REPO / "pipeline", REPO / "training"):
        for file in root.glob("f0forge_*/**/*.py"):
            own = ".".join(file.relative_to(root).with_suffix("").parts[:2])
            for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("f0forge"):
                    paths = (f"{node.module}.{each.name}".split(".") for each in node.names)
                    imports[own] |= {".".join(path[:2]) for path in paths} - {own}
    TopologicalSorter(imports).prepare()
    for package, imported in imports.items():
        if package.startswith("f0forge_pipeline"):
            assert all(name.startswith("f0forge_pipeline") for name in imported), package
