"""Writes pages: HTML from the templates, with a track's data beside it or inside it."""

import base64
import hashlib
import json
import shutil
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import replacing, write_text
from f0forge_pipeline.grid import FRAME_SECONDS, hz_to_midi, seconds_to_frames
from f0forge_pipeline.labels import review
from f0forge_pipeline.labels.csv_files import write_points
from f0forge_pipeline.labels.midi import write_midi
from f0forge_pipeline.labels.notes import to_notes
from f0forge_pipeline.labels.types import HIGHEST_HZ, Note, Pitches, Unknown
from f0forge_pipeline.pages import media
from f0forge_pipeline.pages.page import Layer, Page, View

_HERE = Path(__file__).parent
_SIGNATURE = '<meta name="generator" content="f0forge">'


def start_report(out: Path) -> None:
    front = out / "index.html"
    if front.exists() and _SIGNATURE.encode() not in front.read_bytes():
        raise InputError(f"{front}: f0forge did not write this page. Use another folder.")
    shutil.copytree(
        _HERE / "assets", out / "assets", dirs_exist_ok=True, copy_function=shutil.copyfile
    )


def templates_digest() -> list[str]:
    files = sorted((_HERE / "templates").iterdir())
    return [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]


def write_html(path: Path, template: str, **values: Any) -> None:
    write_text(path, _environment().get_template(template).render(**values))


def write_page(folder: Path, page: Page, *, root: str) -> None:
    """``root`` is the way from ``folder`` to the report's top, or empty if it is the top."""
    (folder / "media").mkdir(parents=True, exist_ok=True)
    written: dict[str, Any] = {}
    views, exports = [], []
    for view in page.views:
        views.append(_view_in_folder(folder / "media", view, written))
        for name, pitches in view.export.items():
            write_points(folder / "labels" / f"{name}.csv", pitches)
            write_midi(folder / "labels" / f"{name}.mid", {"labels": to_notes(pitches)})
            exports.append(name)
    # A page on disk may not fetch JSON, but may load a script.
    write_text(folder / "data.js", _track_script(page, views))
    write_html(folder / "index.html", "track.html", page=page, root=root, exports=exports)


def write_single_file(path: Path, page: Page, mp3: bytes) -> None:
    """A page of estimates that holds its scripts, its views' ``tiles`` and the sound they share."""
    views, files = [], {"sound": ("audio/mpeg", mp3)}
    for number, view in enumerate(page.views):
        names = [f"{number}-{tile}" for tile in range(len(view.tiles))]
        files |= {name: ("image/jpeg", tile) for name, tile in zip(names, view.tiles, strict=True)}
        views.append(_view(view, "sound", names))
    embedded = (
        (name, f"data:{kind};base64,{base64.b64encode(content).decode()}")
        for name, (kind, content) in files.items()
    )
    template = _environment().get_template("estimates.html")
    parts = template.generate(page=page, script=_track_script(page, views), embedded=embedded)
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(parts)


def _track_script(page: Page, views: list[dict[str, Any]]) -> str:
    data = {
        "frames": page.n_frames,
        "frameSeconds": FRAME_SECONDS,
        "tileFrames": media.TILE_FRAMES,
        "lowest": media.LOWEST,
        "highest": media.HIGHEST,
        "firstView": page.first_view,
        "views": views,
        "review": {
            "version": review.VERSION,
            "track": page.title,
            "marks": [mark.model_dump() for mark in page.marks],
            "octaves": review.CORRECTION_OCTAVES,
            "markedWrong": review.MARKED_WRONG,
        },
    }
    # Contours stay arrays until now, since an hour of them would take 100 MB as lists.
    text = json.dumps(data, separators=(",", ":"), default=np.ndarray.tolist)
    text = text.replace("<", r"\u003c")  # no name may end the script element that holds this
    return f"const TRACK = {text};\n"


def _view_in_folder(folder: Path, view: View, written: dict[str, Any]) -> dict[str, Any]:
    audio, tiles = None, list[str]()
    if view.audio is not None:
        name = media.name_for(view.audio)
        if name not in written:
            tiles = media.write_tiles(folder, name, media.spectrogram(view.audio))
            written[name] = media.write_mp3(folder, name, view.audio), tiles
        audio, tiles = written[name]
    if view.salience is not None:
        picture = media.salience_picture(view.salience)
        tiles = media.write_tiles(folder, media.name_for(picture), picture)
    return _view(view, f"media/{audio}" if audio else None, [f"media/{tile}" for tile in tiles])


def _view(view: View, audio: str | None, tiles: list[str]) -> dict[str, Any]:
    return {
        "group": view.group,
        "name": view.name,
        "audio": audio,
        "stem": view.stem,
        "tiles": tiles,
        "layers": [_layer(layer) for layer in view.layers],
        "chords": view.chords,
        "doubts": sorted(view.doubts),
    }


def _layer(layer: Layer) -> dict[str, Any]:
    if layer.notes is not None:
        state = "present" if layer.notes else "null"
    elif layer.pitches is None:
        state = "missing"
    elif layer.pitches.is_empty and not layer.unknown:
        state = "null"
    else:
        state = "present"
    return {
        "name": layer.name,
        "colour": layer.colour,
        "width": layer.width,
        "note": layer.note,
        "origin": layer.origin,
        "state": state,
        "contours": _note_rows(layer.notes) if layer.notes else _contours(layer.pitches),
        "isNotes": layer.notes is not None,
        "guesses": _contours(layer.guesses),
        "hasGuess": layer.guesses is not None or not layer.unknown,
        "unknown": [_region(region) for region in sorted(layer.unknown)],
    }


def _contours(pitches: Pitches | None) -> list:
    """Each is its first frame, its length, and its MIDI cents: just one value if it is level."""
    if pitches is None:
        return []
    rows = []
    for start, hz in pitches.contours():
        cents = np.rint(100 * hz_to_midi(hz)).astype(np.int32)
        is_level = cents.min() == cents.max()
        rows.append([start, len(hz), cents[:1] if is_level else cents])
    return rows


def _note_rows(notes: Sequence[Note]) -> list:
    """As level contours, with their velocities."""
    spans = seconds_to_frames([(note.start, note.end) for note in notes]).tolist()
    return [
        [first, max(stop - first, 1), [round(100 * note.midi)], int(note.velocity)]
        for (first, stop), note in zip(spans, notes, strict=True)
    ]


def _region(region: Unknown) -> list:
    """Its start and end in seconds, its reason, and its lowest and highest pitch in MIDI."""
    low, high = hz_to_midi(np.clip([region.low, region.high], 1, HIGHEST_HZ)).round(2).tolist()
    start, end = round(float(region.start), 3), round(float(region.end), 3)
    return [start, end, region.reason or "no reason is given", low, high]


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(_HERE / "templates")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["segment"] = lambda name: quote(name, safe="")
    environment.filters["clock"] = lambda seconds: f"{int(seconds) // 60}:{int(seconds) % 60:02d}"
    environment.globals["asset"] = lambda name: (_HERE / "assets" / name).read_text("utf-8")
    return environment
