"""At import, listens to the stems whose instruments were guessed from their names."""

import logging

from f0forge_pipeline.corpus.manifest import Manifest, Stem
from f0forge_pipeline.corpus.stems import read_stem
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import SR
from f0forge_pipeline.inference.model import Model, load_model
from f0forge_pipeline.listening.verdicts import contradiction, suggest_instrument
from f0forge_pipeline.progress import progress

log = logging.getLogger(__name__)

_MOST_STEMS = 200  # a few minutes' work. A build listens to them all.


def check_sounds(manifest: Manifest) -> None:
    """Warn where a sound contradicts its name, and suggest an instrument where a name has none."""
    stems = [stem for track in manifest.tracks for stem in track.stems]
    if not stems:
        return
    stems.sort(key=lambda stem: stem.kind != "unknown")
    model = load_model(None)
    for stem in progress(stems[:_MOST_STEMS], "listening"):
        if remark := _remark(stem, model):
            log.warning("%s: %s", stem.file[0], remark)
    if len(stems) > _MOST_STEMS:
        log.info("%d of %d stems were listened to.", _MOST_STEMS, len(stems))


def _remark(stem: Stem, model: Model) -> str | None:
    try:
        y = read_stem(stem, sr=SR)
    except InputError as error:
        return str(error).removeprefix(f"{stem.file[0]}: ")
    if stem.kind == "unknown":
        name = suggest_instrument(y, model)
        if name is None:
            return None
        return f"It sounds like {name}. If it is, write `instrument: {name}`."
    if len(stem.instruments) > 1:
        return None
    sentence = contradiction(y, stem.instruments[0], model)
    if sentence is None:
        return None
    return f"{sentence} Check its `instrument` in the manifest."
