"""The stages of a DVC project. Until it has a manifest of its own, it uses the demo corpus."""

import logging
from pathlib import Path

from f0forge_pipeline.build import build, open_build
from f0forge_pipeline.config.params import BuildParams
from f0forge_pipeline.corpus.manifest import find_manifests
from f0forge_pipeline.demo.corpus import MANIFEST, write_demo
from f0forge_pipeline.generation import corpus as generation
from f0forge_pipeline.stages.catalog import read_catalog
from f0forge_pipeline.transcription.voicings import read_voicings

log = logging.getLogger(__name__)

_DEMO = Path("demo")
_MUSIC = {"generate": "generated", "recombine": "recombined"}  # each stage's folder


def build_project(root: Path, params: BuildParams) -> None:
    """All that `dvc repro` does up to the shards, in one go and without the demo."""
    manifests = find_manifests(params.manifests)
    made = [_make_music(name, root, manifests, params) for name in _MUSIC]
    build([*manifests, *filter(None, made)], root, params)


def run_stage(name: str, root: Path, params: BuildParams) -> None:
    own = find_manifests(params.manifests)
    if name == "demo":
        _DEMO.mkdir(exist_ok=True)
        if not own:
            write_demo(_DEMO, params.demo, read_voicings(params.transcribe.voicings))
        return
    manifests = own or [_DEMO / MANIFEST]
    if name in _MUSIC:
        _make_music(name, root, manifests, params)
        return
    with open_build(root, params) as run:
        if name == "catalog":
            wanted = [folder for stage, folder in _MUSIC.items() if getattr(params, stage).minutes]
            manifests += [root / folder / generation.MANIFEST for folder in wanted]
            catalog = run.catalog(manifests)
            log.info("%d tracks, from %s.", len(catalog.tracks), ", ".join(map(str, manifests)))
        elif name == "fonts":
            run.survey_fonts(read_catalog(root))
        elif name == "shards":
            run.finish(read_catalog(root))
        else:
            run.run_stage(read_catalog(root), name)


def _make_music(stage: str, root: Path, manifests: list[Path], params: BuildParams) -> Path | None:
    """Returns the new corpus's manifest, if the parameters ask for any."""
    folder = root / _MUSIC[stage]
    folder.mkdir(parents=True, exist_ok=True)
    if not getattr(params, stage).minutes:
        return None
    if stage == "generate":
        return generation.write_composed(folder, params)
    return generation.write_recombined(folder, manifests, params)
