"""Writes a corpus of new pieces: for each a mix and its labels, and a manifest of them all."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from f0forge_pipeline.audio.write import write_flac
from f0forge_pipeline.config.params import BuildParams, GenerateParams, RecombineParams
from f0forge_pipeline.config.schema import read_yaml
from f0forge_pipeline.corpus.manifest import Manifest, Track, read_manifests, write_manifest
from f0forge_pipeline.corpus.splits import assign_splits
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_json, write_json
from f0forge_pipeline.generation.excerpts import Library, usable_stems
from f0forge_pipeline.generation.mixing import mix_labels, mix_parts
from f0forge_pipeline.generation.parts import Part
from f0forge_pipeline.generation.players import Studio
from f0forge_pipeline.generation.recombine import recombine
from f0forge_pipeline.generation.styles import STYLES
from f0forge_pipeline.grid import SR
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_pipeline.labels.types import Known
from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.fingerprint import code_digest, fingerprint
from f0forge_pipeline.runner.results import Workspace, current_stamp
from f0forge_pipeline.stages.catalog import file_digests, with_roles
from f0forge_pipeline.synthesis.bank import bundled_font, general_midi_fonts
from f0forge_pipeline.transcription.voicings import Voicings, read_voicings

log = logging.getLogger(__name__)

MANIFEST = "manifest.yaml"

_NAMES = ("Composed by f0forge", "Recombined by f0forge")
_FACTS = "piece.json"
_PIECES_PER_TASK = 10

Composer = Callable[[Studio, Voicings], list[Part]]


@dataclass(frozen=True)
class _Piece:
    id: str
    split: str
    seed: tuple[int, ...]
    compose: Composer


@dataclass(frozen=True)
class _Order:
    """What all the pieces of a corpus share."""

    workspace: Workspace
    made_from: str
    n_samples: int
    fonts: tuple[Path, ...]
    voicings: Path

    def folder(self, piece: _Piece) -> Path:
        return self.workspace.root / "pieces" / piece.id


def write_composed(root: Path, params: BuildParams) -> Path:
    """Each style gets its share of the time. Returns the manifest's path."""
    settings, pieces = params.generate, []
    for number, (style, compose) in enumerate(STYLES.items()):
        share = settings.styles.get(style, 0) / sum(settings.styles.values())
        for i in range(math.ceil(round(share * settings.minutes * 60 / settings.seconds, 6))):
            held_out = math.floor((i + 1) * settings.validation) > i * settings.validation
            split = "validate" if held_out else "train"
            pieces.append(_Piece(_id(style, settings.seed, i), split, (number, i), compose))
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
    compose = partial(recombine, library=Library(corpora, params.annotate, params.audit))
    count = math.ceil(settings.minutes * 60 / settings.seconds)
    pieces = [
        _Piece(_id("remix", settings.seed, i), "train", (len(STYLES), i), compose)
        for i in range(count)
    ]
    credits = [each.credit for each, tracks in zip(manifests, corpora, strict=True) if tracks]
    credit = " ".join(dict.fromkeys(credits)).strip()
    note = "Remixed by f0forge, model-labelled where a stem had no labels."
    return _write(root, pieces, settings, params, sources=corpora, credit=f"{note} {credit}")


def _id(kind: str, seed: int, number: int) -> str:
    """Corpora of different seeds can be built together."""
    return f"{kind}{seed or ''}-{number + 1:05d}"


def _write(
    root: Path,
    pieces: Sequence[_Piece],
    settings: GenerateParams | RecombineParams,
    params: BuildParams,
    *,
    sources: Sequence[Sequence[Track]],
    credit: str,
) -> Path:
    if not pieces:
        raise InputError("Say how much music to make, as with `--minutes 60`.")
    name = _NAMES[bool(sources)]
    if (root / MANIFEST).exists() and read_yaml(root / MANIFEST).get("name") != name:
        raise InputError(f"{root / MANIFEST}: is another corpus. Use another --out.")
    workspace, voicings = Workspace(root), params.transcribe.voicings
    fonts = tuple(general_midi_fonts(params.synthesize.bank) or [bundled_font()])
    read_voicings(voicings)
    files = [f for tracks in sources for t in tracks for f in (*t.audio_files, *t.label_files)]
    with workspace.locked(), Cluster(params.cluster) as cluster:
        digests = file_digests(sorted({*files, *fonts, voicings}), workspace, cluster)
        inputs = [code_digest(__name__), settings.seconds, settings.seed, fonts, voicings, sources]
        made_from = fingerprint([*inputs, params.annotate, params.audit], digests)
        order = _Order(workspace, made_from, int(settings.seconds * SR), fonts, voicings)
        due = [piece for piece in pieces if not current_stamp(order.folder(piece), made_from)]
        if due:  # if this run is cut short, the old manifest must not describe the new pieces
            (root / MANIFEST).unlink(missing_ok=True)
        tasks = [due[i : i + _PIECES_PER_TASK] for i in range(0, len(due), _PIECES_PER_TASK)]
        make = partial(_make_pieces, order, settings.seed)
        for task, done in cluster.map(make, tasks, title="generate"):
            if not done:
                raise InputError(f"{root}: a worker died on {task[0].id}. Is memory short?")
        workspace.prune(workspace.root / "pieces", {piece.id for piece in pieces})
        tracks = [_entry(order.folder(piece), piece) for piece in pieces]
        manifest = Manifest.model_validate({"name": name, "credit": credit, "tracks": tracks})
        write_manifest(root / MANIFEST, manifest, root=root)
    log.info("%d pieces are listed in %s.", len(pieces), root / MANIFEST)
    return root / MANIFEST


def _make_pieces(order: _Order, seed: int, pieces: Sequence[_Piece]) -> bool:
    for piece in pieces:
        make = partial(_make, order, piece, np.random.default_rng([seed, *piece.seed]))
        order.workspace.publish(order.folder(piece), order.made_from, make)
    return True


def _make(order: _Order, piece: _Piece, rng: np.random.Generator, out: Path) -> None:
    tuning = rng.uniform(-0.5, 0.5) if rng.random() < 0.25 else rng.normal(0, 0.06)
    studio = Studio(order.fonts, order.n_samples, tuning, rng)
    parts = piece.compose(studio, read_voicings(order.voicings))
    write_flac(out / "mix.flac", mix_parts(parts, order.n_samples, rng), sr=SR)
    labels = mix_labels(parts, order.n_samples)
    for task, label in labels.items():
        if isinstance(label, Known) and label.state == "present":
            write_csv(out / f"{task}.csv", label.pitches.hz)
    played = [{"instrument": p.instrument, "role": p.role, "artist": p.artist} for p in parts]
    states = {task: label.state for task, label in labels.items()}
    write_json(out / _FACTS, {"labels": states, "parts": played})


def _entry(folder: Path, piece: _Piece) -> dict[str, Any]:
    facts = read_json(folder / _FACTS)
    states = facts["labels"].items()
    return {
        "id": piece.id,
        "artist": next((part["artist"] for part in facts["parts"] if part["artist"]), ""),
        "split": piece.split,
        "mix": folder / "mix.flac",
        "labels": {
            task: {"file": folder / f"{task}.csv", "unit": "hz"}
            for task, state in states
            if state == "present"
        },
        "absent": [task for task, state in states if state == "null"],
    }
