"""Lists a tree's public names and their parameters: `python interface.py TREE > FILE.json`."""

import ast
import json
import sys
from pathlib import Path

PACKAGES = ("f0forge", "pipeline/f0forge_pipeline", "training/f0forge_training")


def parameters(function):
    """Positional ones in order, then `*` and the keyword-only ones. `=` marks a default."""
    arguments = function.args
    n_required = len(arguments.args) - len(arguments.defaults)
    listed = [each.arg + "=" * (at >= n_required) for at, each in enumerate(arguments.args)]
    keywords = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    return " ".join([*listed, "*", *(each.arg + "=" * bool(default) for each, default in keywords)])


def public_names(body, prefix=""):
    for node in body:
        if isinstance(node, ast.FunctionDef):
            decorators = " ".join(map(ast.unparse, node.decorator_list))
            is_plain = not any(word in decorators for word in ("property", "classmethod", "njit"))
            if node.name == "__init__" or not node.name.startswith("_"):
                yield prefix + node.name, parameters(node) if is_plain else ""
        elif isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
            yield node.name, ""
            yield from public_names(node.body, f"{node.name}.")
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            for name in ast.walk(target):
                if isinstance(name, ast.Name) and not name.id.startswith("_"):
                    yield prefix + name.id, ""


def interface(tree):
    modules = {}
    for package in (tree / name for name in PACKAGES):
        for file in sorted(package.rglob("*.py")):
            parts = file.relative_to(package.parent).with_suffix("").parts
            name = ".".join(parts).removesuffix(".__init__")
            modules[name] = dict(public_names(ast.parse(file.read_text(encoding="utf-8")).body))
    return modules


if __name__ == "__main__":
    rows = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in interface(Path(sys.argv[1])).items())
    print("{\n" + ",\n".join(rows) + "\n}")
