"""Tells from a test's code whether it is slow, so that `make check` can leave it out.

A test is slow if it, or a fixture or helper of the tests that it uses, starts a process, loads
TensorFlow or reads the real recordings. Mark any other slow test with ``@pytest.mark.slow``.
"""

import inspect
from pathlib import Path
from types import CodeType, ModuleType

from support import SHARED, needs_shared

_TESTS = Path(__file__).parent
_SLOW_MODULES = (
    # These start processes.
    "distributed",
    "f0forge_pipeline.build",
    "f0forge_pipeline.project",
    "multiprocessing",
    "playwright",
    "subprocess",
    # These load TensorFlow, or lead to it.
    "f0forge_training.checkpoint",
    "f0forge_training.exporting",
    "f0forge_training.fitting",
    "f0forge_training.models",
    "f0forge_training.starting",
    "f0forge_training.train",
    "keras",
    "tensorflow",
)


def is_slow(item):
    if needs_shared.mark in item.iter_markers("skipif"):
        return True
    fixtures = item._fixtureinfo.name2fixturedefs.values()
    functions = [item.function, *(definitions[-1].func for definitions in fixtures)]
    seen = set()
    return any(_uses_something_slow(function, seen) for function in functions)


def _uses_something_slow(value, seen):
    if value is SHARED or _is_slow_module(_module_of(value)):
        return True
    if not inspect.isfunction(value):
        return False
    if hasattr(value, "hypothesis"):
        value = value.hypothesis.inner_test
    function = inspect.unwrap(value)
    if function in seen or not Path(function.__code__.co_filename).is_relative_to(_TESTS):
        return False
    seen.add(function)
    for name in _names_in(function.__code__):
        if name in function.__globals__:
            if _uses_something_slow(function.__globals__[name], seen):
                return True
        elif _is_slow_module(name):  # imported within the function
            return True
    return False


def _module_of(value):
    if isinstance(value, ModuleType):
        return value.__name__
    return getattr(value, "__module__", None) or ""


def _is_slow_module(name):
    return any(name == slow or name.startswith(f"{slow}.") for slow in _SLOW_MODULES)


def _names_in(code):
    """Every global, attribute and import that a function names, with those of its inner ones."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
