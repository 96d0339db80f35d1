"""Keeps the import paths of earlier releases working, after what they name has moved."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

_PIPELINE, _TRAINING = "f0forge_pipeline", "f0forge_training"

# From old to new. A key is a package, a module, or `module:name` with the module's present path.
ALIASES = {
    f"{_PIPELINE}.corpus.instruments": f"{_PIPELINE}.instruments.taxonomy",
    f"{_PIPELINE}.corpus.naming": f"{_PIPELINE}.instruments.naming",
    f"{_PIPELINE}.dataset.feature_store": f"{_PIPELINE}.dataset.features",
    f"{_PIPELINE}.dataset.features:FeatureStore": f"{_PIPELINE}.dataset.features:FeatureArrays",
    f"{_PIPELINE}.demo.compose": f"{_PIPELINE}.demo.corpus",
    f"{_PIPELINE}.transcription.single_stem": f"{_PIPELINE}.labelling.single_stem",
    f"{_PIPELINE}.generation.backing:guitar": f"{_PIPELINE}.generation.guitar_playing:guitar",
    f"{_PIPELINE}.labels.rules": f"{_PIPELINE}.corpus.label_rules",
    **{
        f"{_PIPELINE}.labels.jams_files:{name}": f"{_PIPELINE}.labels.jams_reading:{name}"
        for name in ("PITCHED", "annotation_labels", "observations", "read_jams", "tasks_in")
    },
    f"{_PIPELINE}.labels.tables:query": f"{_PIPELINE}.labels.binary_tables:query",
    f"{_PIPELINE}.labels.midi:log": f"{_PIPELINE}.labels.read:log",
    f"{_PIPELINE}.labels.midi:read_notes": f"{_PIPELINE}.labels.midi_reading:read_notes",
    **{
        f"{_PIPELINE}.report.{name}": f"{_PIPELINE}.pages.{name}"
        for name in ("media", "page", "render")
    },
    f"{_PIPELINE}.stages.annotate:label_stem": f"{_PIPELINE}.labelling.stem:label_stem",
    f"{_PIPELINE}.stages.fonts:log": f"{_PIPELINE}.synthesis.surveys:log",
    f"{_TRAINING}.models.layers:RARE": f"{_TRAINING}.models.layers:INITIAL_LOGIT_BIAS",
    f"{_TRAINING}.inference": f"{_PIPELINE}.inference",
    f"{_PIPELINE}.inference.batch:Format": f"{_PIPELINE}.inference.formats:Format",
    f"{_PIPELINE}.inference.model:VERSION": f"{_PIPELINE}.inference.card:VERSION",
    f"{_PIPELINE}.inference.model:card_of": f"{_TRAINING}.models:card_of",
    f"{_PIPELINE}.inference.model:published_design": f"{_TRAINING}.starting:published_design",
}


def install() -> None:
    sys.meta_path.insert(0, _Finder())


def _present_path(module: str) -> str | None:
    for old, new in ALIASES.items():
        if module == old or module.startswith(f"{old}."):
            return new + module.removeprefix(old)
    return None


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        present = _present_path(name)
        if present:
            return ModuleSpec(name, _MovedModuleLoader(name, present))
        if not any(old.startswith(f"{name}:") for old in ALIASES):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _MovedNamesLoader(name, spec.origin)
        return spec


class _MovedModuleLoader(SourceFileLoader):
    """Gives the very module that ``path`` names, so that both paths share their classes."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[self.name] = import_module(self.path)


class _MovedNamesLoader(SourceFileLoader):
    """Loads a module as usual. A name that has left it is imported only if it is asked for."""

    def exec_module(self, module: ModuleType) -> None:
        def moved_name(name: str) -> Any:
            if f"{self.name}:{name}" not in ALIASES:
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            home, new_name = ALIASES[f"{self.name}:{name}"].split(":")
            return getattr(import_module(home), new_name)

        vars(module)["__getattr__"] = moved_name
        super().exec_module(module)
