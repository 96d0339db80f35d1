"""Renders notes on an SFZ library with sfizz: dry, mono, and the same every time."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import soxr
from pysfizz import _sfizz  # its public class plays only one note at a time

from f0forge_pipeline.grid import AUDIO_SR, fit_length
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.synthesis.events import BEND, midi_events
from f0forge_pipeline.synthesis.sfz_files import Opcodes, Region, SfzFile

_BLOCK = 1024
_VOICES = 128
_CUBIC_INTERPOLATION = 2
_DRAW = 0.5  # stands in for the random number that chooses among samples
_LEFT_OUT = ("lorand", "hirand", "default_path", "bend_", "bendup", "benddown", "bendstep")
_BEND_RANGE = {"bend_up": "200", "bend_down": "-200"}


@dataclass(frozen=True)
class SfzPlayer:
    """Plays as FluidSynth's ``Player`` does. ``velocity`` is that of ``keys_alone``."""

    library: SfzFile
    name: str
    velocity: int = 90

    def render(
        self,
        notes: Iterable[Note],
        n_samples: int,
        *,
        cents: float | np.ndarray = 0,
        sr: int = AUDIO_SR,
    ) -> np.ndarray:
        """Exactly ``n_samples``, tuned by ``cents``: one figure, or one for each frame."""
        events = midi_events(notes, cents, AUDIO_SR)
        y = np.zeros((n_samples * AUDIO_SR // sr // _BLOCK + 1, _BLOCK), np.float32)
        struck = {(key, velocity) for _, velocity, key in events if velocity > 0}
        with _synth(self.library, struck) as synth:
            _play(synth, events, y)
        # sfizz would alias at a lower rate.
        resampled = y.ravel() if sr == AUDIO_SR else soxr.resample(y.ravel(), AUDIO_SR, sr)
        return fit_length(resampled, n_samples)

    def keys_alone(self, keys: Sequence[int], *, held: int, n_samples: int) -> np.ndarray:
        """(key, sample): each key by itself, released after ``held`` samples."""
        out = np.zeros((len(keys), n_samples // _BLOCK + 1, _BLOCK), np.float32)
        with _synth(self.library, {(key, self.velocity) for key in keys}) as synth:
            for blocks, key in zip(out, keys, strict=True):
                _play(synth, [(0, self.velocity, key), (held, 0, key)], blocks)
                synth.all_sound_off()
        return out.reshape(len(keys), -1)[:, :n_samples]


def _play(synth: Any, events: Sequence[tuple[int, int, int]], blocks: np.ndarray) -> None:
    waiting = list(reversed(events))
    for number, block in enumerate(blocks):
        start = number * _BLOCK
        while waiting and waiting[-1][0] < start + _BLOCK:
            sample, velocity, value = waiting.pop()
            delay = max(sample - start, 0)
            if velocity == BEND:
                synth.pitch_wheel(delay, int(np.clip(value, -8191, 8191)))
            elif velocity:
                synth.note_on(delay, value, min(velocity, 127))
            else:
                synth.note_off(delay, value, 0)
        left, right = synth.render_block()
        block[:] = (left + right) / 2


@contextmanager
def _synth(library: SfzFile, struck: set[tuple[int, int]]) -> Iterator[Any]:
    """A new synthesiser, whose round robins start afresh, with the samples for these pairs of key
    and velocity.
    """
    lines = ["<control> hint_ram_based=1"]  # streaming from disk would depend on timing
    lines += [_line(header, opcodes) for header, opcodes in library.setup]
    with TemporaryDirectory() as name:
        folder, links = Path(name), dict[Path, str]()
        for region in library.regions:
            if not _is_needed(region, struck):
                continue
            opcodes = region.opcodes | _BEND_RANGE
            if region.sample:
                link = links.setdefault(region.sample, f"{len(links)}{region.sample.suffix}")
                opcodes["sample"] = link
            lines.append(_line("region", opcodes))
        for sample, link in links.items():
            (folder / link).symlink_to(sample.absolute())
        (folder / "played.sfz").write_text("\n".join(lines), encoding="utf-8")
        synth = _sfizz.Synth(AUDIO_SR, _BLOCK)
        synth.enable_freewheeling()
        synth.set_num_voices(_VOICES)
        synth.set_sample_quality(_CUBIC_INTERPOLATION)
        synth.load_sfz_file(str(folder / "played.sfz"))
        yield synth


def _is_needed(region: Region, struck: set[tuple[int, int]]) -> bool:
    """sfizz has one random generator for a whole process, so nothing is left to chance."""
    if not region.chances[0] <= _DRAW < region.chances[1]:
        return False
    if region.opcodes["sample"].endswith("noise") and not region.sample:
        return False
    return any(key in region.keys and velocity in region.velocities for key, velocity in struck)


def _line(header: str, opcodes: Opcodes) -> str:
    kept = (
        f"{name}={value}"
        for name, value in opcodes.items()
        if name in _BEND_RANGE or not (name.startswith(_LEFT_OUT) or "random" in name)
    )
    return " ".join([f"<{header}>", *kept])
