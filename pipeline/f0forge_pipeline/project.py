"""The stages of a DVC project. Until it has a manifest of its own, it uses the demo corpus."""

import logging
from pathlib import Path

from f0forge_pipeline.build import open_build
from f0forge_pipeline.config.params import BuildParams
from f0forge_pipeline.corpus.manifest import find_manifests
from f0forge_pipeline.demo.corpus import MANIFEST, write_demo
from f0forge_pipeline.generation import corpus as generation
from f0forge_pipeline.stages.catalog import read_catalog
from f0forge_pipeline.transcription.voicings import read_voicings

log = logging.getLogger(__name__)

_DEMO = Path("demo")


def run_stage(name: str, root: Path, params: BuildParams) -> None:
    own = find_manifests(params.manifests)
    if name == "demo":
        _DEMO.mkdir(exist_ok=True)
        if not own:
            write_demo(_DEMO, params.demo, read_voicings(params.transcribe.voicings))
        return
    manifests = own or [_DEMO / MANIFEST]
    made = {"generate": root / "generated", "recombine": root / "recombined"}
    wanted = [stage for stage in made if getattr(params, stage).minutes]
    if name in made:
        made[name].mkdir(parents=True, exist_ok=True)
        if name == "generate" and name in wanted:
            generation.write_composed(made[name], params)
        elif name in wanted:
            generation.write_recombined(made[name], manifests, params)
        return
    with open_build(root, params) as build:
        if name == "catalog":
            manifests += [made[stage] / generation.MANIFEST for stage in wanted]
            catalog = build.catalog(manifests)
            log.info("%d tracks, from %s.", len(catalog.tracks), ", ".join(map(str, manifests)))
        elif name == "fonts":
            build.survey_fonts(read_catalog(root))
        elif name == "shards":
            build.finish(read_catalog(root))
        else:
            build.run_stage(read_catalog(root), name)
