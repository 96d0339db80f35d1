"""Writes a corpus of new pieces: for each a mix and its labels, and a manifest of them all."""

import logging
import math
import pickle
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from f0forge_pipeline.audio.write import write_flac
from f0forge_pipeline.config.params import (
    BuildParams,
    GenerateParams,
    RecombineParams,
    SynthesizeParams,
)
from f0forge_pipeline.config.schema import read_yaml
from f0forge_pipeline.corpus.manifest import Manifest, Track, read_manifests, write_manifest
from f0forge_pipeline.corpus.splits import assign_splits
from f0forge_pipeline.corpus.stems import with_roles
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_json, write_json
from f0forge_pipeline.generation.excerpts import Library, usable_stems
from f0forge_pipeline.generation.mixing import mix_labels, mix_parts
from f0forge_pipeline.generation.parts import Part
from f0forge_pipeline.generation.players import Studio
from f0forge_pipeline.generation.recombine import recombine
from f0forge_pipeline.generation.rooms import find_rooms, room_credits
from f0forge_pipeline.generation.stem_cache import stem_cache
from f0forge_pipeline.generation.styles import STYLES
from f0forge_pipeline.grid import SR
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_pipeline.labels.jams_files import write_jams
from f0forge_pipeline.labels.types import Known
from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.digests import file_digests, model_digests
from f0forge_pipeline.runner.fingerprint import fingerprint
from f0forge_pipeline.runner.results import Workspace
from f0forge_pipeline.runner.run import run_one_stage
from f0forge_pipeline.runner.stage import Stage
from f0forge_pipeline.synthesis.bank import bundled_font, general_midi_fonts, read_bank
from f0forge_pipeline.synthesis.presets import Profile, Survey
from f0forge_pipeline.synthesis.sfz_files import is_sfz
from f0forge_pipeline.synthesis.surveys import measure_fonts
from f0forge_pipeline.transcription.voicings import Voicings, read_voicings

log = logging.getLogger(__name__)

MANIFEST = "manifest.yaml"

_FACTS = "piece.json"
_STEM_CACHE = ".decoded"

Composer = Callable[[Studio, Voicings], list[Part]]


@dataclass(frozen=True)
class _Draft:
    id: str
    split: str
    seed: tuple[int, ...]
    compose: Composer


@dataclass(frozen=True)
class _Piece:
    """A piece to make, as an item for the runner. ``inputs`` is a digest of all that it is of."""

    draft: _Draft
    root: Path
    inputs: str
    size: int  # in samples
    fonts: tuple[Path, ...]
    voicings: Path
    libraries: tuple[tuple[Path, Profile], ...]
    rooms: tuple[Path, ...]
    effects: bool
    synthesize: SynthesizeParams

    @property
    def id(self) -> str:
        return self.draft.id

    def result(self, stage: str) -> Path:
        return self.root / "pieces" / self.id


def write_composed(root: Path, params: BuildParams) -> Path:
    """Each style gets its share of the time. Returns the manifest's path."""
    settings, pieces = params.generate, []
    for number, (style, compose) in enumerate(STYLES.items()):
        share = settings.styles.get(style, 0) / sum(settings.styles.values())
        for i in range(math.ceil(round(share * settings.minutes * 60 / settings.seconds, 6))):
            held_out = math.floor((i + 1) * settings.validation) > i * settings.validation
            split = "validate" if held_out else "train"
            seed = (settings.seed, number, i)
            pieces.append(_Draft(_id(style, settings.seed, i), split, seed, compose))
    if settings.validation and len(pieces) > 1 and all(each.split == "train" for each in pieces):
        pieces[-1] = replace(pieces[-1], split="validate")
    return _write(root, pieces, settings, params, sources=[], credit="")


def write_recombined(root: Path, manifest_files: Sequence[Path], params: BuildParams) -> Path:
    """Only the training split is drawn on, so that nothing held out reaches a model this way."""
    manifests, settings = read_manifests(manifest_files), params.recombine
    splits = assign_splits([track for each in manifests for track in each.tracks], params.splits)
    corpora = [
        [
            track.model_copy(update={"stems": with_roles(track)})
            for track in each.tracks
            if splits[track.id] == "train" and usable_stems(track)
        ]
        for each in manifests
    ]
    if not any(corpora):
        named = ", ".join(map(str, manifest_files)) or "The project"
        raise InputError(f"{named}: no training track has stems without bleed to recombine.")
    library = Library(corpora, params.annotate, params.audit, params.transcribe)
    library.cache = root.absolute() / _STEM_CACHE
    # Pickled once, since thousands of tracks would be pickled anew for each piece.
    compose = partial(_recombine, zlib.compress(pickle.dumps(library)), settings)
    count = math.ceil(settings.minutes * 60 / settings.seconds)
    pieces = [
        _Draft(_id("remix", settings.seed, i), "train", (settings.seed, len(STYLES), i), compose)
        for i in range(count)
    ]
    credits = [each.credit for each, tracks in zip(manifests, corpora, strict=True) if tracks]
    credit = " ".join(dict.fromkeys(credits)).strip()
    note = "Remixed by f0forge, model-labelled where a stem had no labels."
    return _write(root, pieces, settings, params, sources=corpora, credit=f"{note} {credit}")


def _recombine(
    library: bytes, settings: RecombineParams, studio: Studio, voicings: Voicings
) -> list[Part]:
    options = settings.model_dump(include={"solos", "unaccompanied"})
    return recombine(studio, voicings, _unpacked(library), **options)


@lru_cache(maxsize=1)
def _unpacked(library: bytes) -> Library:
    return pickle.loads(zlib.decompress(library))


def _id(kind: str, seed: int, number: int) -> str:
    """Corpora of different seeds can be built together."""
    return f"{kind}{seed or ''}-{number + 1:05d}"


def _write(
    root: Path,
    drafts: Sequence[_Draft],
    settings: GenerateParams | RecombineParams,
    params: BuildParams,
    *,
    sources: Sequence[Sequence[Track]],
    credit: str,
) -> Path:
    if not drafts:
        raise InputError("Say how much music to make, as with `--minutes 60`.")
    name = "Recombined by f0forge" if sources else "Composed by f0forge"
    if (root / MANIFEST).exists() and read_yaml(root / MANIFEST).get("name") != name:
        raise InputError(f"{root / MANIFEST}: is another corpus. Use another --out.")
    workspace, voicings = Workspace(root), params.transcribe.voicings
    fonts = tuple(general_midi_fonts(params.synthesize.bank) or [bundled_font()])
    read_voicings(voicings)
    files: list[Path] = []
    for corpus in sources:
        for track in corpus:
            files += [*track.audio_files, *track.label_files]
    synthesize, rooms = params.synthesize, find_rooms(settings.rooms)
    sfz = [font for font in read_bank(synthesize.bank, sfz=synthesize.sfz) if is_sfz(font.file)]
    files += [*rooms, *(file for font in sfz for file in font.files)]
    with workspace.locked(), stem_cache(root / _STEM_CACHE), Cluster(params.cluster) as cluster:
        digests = file_digests(sorted({*files, *fonts, voicings}), workspace, cluster)
        libraries = _libraries(measure_fonts(sfz, digests, cluster))
        stated = settings.model_dump(include={"seconds", "effects", "solos", "unaccompanied"})
        inputs = [stated, fonts, voicings, sources]
        inputs += [sfz, rooms, synthesize.amplifier, synthesize.playable]
        if sources:
            digests |= model_digests(params.labellers)
            inputs += [params.annotate, params.audit, params.transcribe]
        shared = (fingerprint(inputs, digests), int(settings.seconds * SR), fonts, voicings)
        sounds = (libraries, rooms, settings.effects, synthesize)
        pieces = [_Piece(draft, workspace.root, *shared, *sounds) for draft in drafts]
        # If this run is cut short, the old manifest must not describe the new pieces.
        (root / MANIFEST).unlink(missing_ok=True)
        for piece, outcome in run_one_stage(_STAGE, pieces, cluster).items():
            if outcome.failure:
                raise InputError(f"{root}: {piece} could not be made: {outcome.failure.message}")
        workspace.prune(workspace.root / "pieces", {piece.id for piece in pieces})
        tracks = [_entry(piece) for piece in pieces]
        credit = " ".join(filter(None, [credit, _library_credits(libraries), room_credits(rooms)]))
        manifest = Manifest.model_validate({"name": name, "credit": credit, "tracks": tracks})
        write_manifest(root / MANIFEST, manifest, root=root)
    log.info("%d pieces are listed in %s.", len(pieces), root / MANIFEST)
    return root / MANIFEST


def _libraries(surveys: Mapping[Path, Survey]) -> tuple[tuple[Path, Profile], ...]:
    """Without their spectra, which serve only for matching and would travel with each piece."""
    return tuple(
        (file, profile.model_copy(update={"key_spectra": ()}))
        for file, survey in surveys.items()
        for profile in survey.profiles
    )


def _library_credits(libraries: Sequence[tuple[Path, Profile]]) -> str:
    names = dict.fromkeys(profile.name for _, profile in libraries)
    return f"Sample libraries: {', '.join(names)}." if names else ""


def _make(piece: _Piece, out: Path) -> None:
    rng = np.random.default_rng(piece.draft.seed)
    tuning = rng.uniform(-0.5, 0.5) if rng.random() < 0.25 else rng.normal(0, 0.06)
    amplifier, playable = piece.synthesize.amplifier, piece.synthesize.playable
    studio = Studio(piece.fonts, piece.size, tuning, rng, piece.libraries, amplifier, playable)
    parts = piece.draft.compose(studio, read_voicings(piece.voicings))
    y = mix_parts(parts, piece.size, rng, rooms=piece.rooms, effects=piece.effects)
    write_flac(out / "mix.flac", y, sr=SR)
    labels = mix_labels(parts, piece.size)
    for task, label in labels.items():
        if not isinstance(label, Known) or label.state == "null":
            continue
        file = out / f"{task}.jams"
        write_jams(file, {task: label}, duration=piece.size / SR, title=piece.id, provenance={})
        if label.whole:
            write_csv(out / f"{task}.csv", label.whole.hz)
    played = [{"instrument": p.instrument, "role": p.role, "artist": p.artist} for p in parts]
    states = {task: label.state for task, label in labels.items()}
    write_json(out / _FACTS, {"labels": states, "parts": played})


_STAGE = Stage("generate", _make, lambda piece: [piece.inputs, piece.draft.seed])


def _entry(piece: _Piece) -> dict[str, Any]:
    folder = piece.result(_STAGE.name)
    facts = read_json(folder / _FACTS)
    states = facts["labels"].items()
    return {
        "id": piece.id,
        "artist": next((part["artist"] for part in facts["parts"] if part["artist"]), ""),
        "split": piece.draft.split,
        "mix": folder / "mix.flac",
        "labels": {task: folder / f"{task}.jams" for task, state in states if state == "present"},
        "absent": [task for task, state in states if state == "null"],
    }
