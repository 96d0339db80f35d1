"""Renders notes with FluidSynth: dry, mono, in floating point, and the same every time."""

import ctypes
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.synthesis.events import BEND, midi_events

DRUM_BANK = 128

_MEDIUM_VELOCITY = 90
_SETTINGS = {
    "synth.reverb.active": 0,
    "synth.chorus.active": 0,
    "synth.lock-memory": 0,
    # Only the preset in use is read, and an SF3's other samples are not decoded.
    "synth.dynamic-sample-loading": 1,
}


class Preset(NamedTuple):
    font: Path
    program: int
    bank: int = 0


class Player:
    """Holds one preset's samples in memory, for any number of renders."""

    def __init__(self, preset: Preset, name: str) -> None:
        self.preset, self.name = preset, name

    def render(
        self,
        notes: Iterable[Note],
        n_samples: int,
        *,
        cents: float | np.ndarray = 0,
        sr: int = AUDIO_SR,
    ) -> np.ndarray:
        """Exactly ``n_samples``, tuned by ``cents``: one figure, or one for each frame."""
        stereo = np.zeros((2, n_samples), np.float32)
        # A new synthesiser has no voices or filter state left from another render.
        with _synth(self.preset, sr) as (synth, _):
            write, done = _writer(synth, stereo), 0
            for sample, velocity, value in [*midi_events(notes, cents, sr), (n_samples, 0, 0)]:
                stop = min(max(sample, 0), n_samples)
                write(done, stop)
                done = stop
                if velocity == BEND:
                    synth.pitch_bend(0, value)
                else:
                    synth.noteon(0, value, velocity)
        return stereo.mean(axis=0)

    def keys_alone(self, keys: Sequence[int], *, held: int, n_samples: int) -> np.ndarray:
        """(key, sample): each key by itself, released after ``held`` samples."""
        out = np.empty((len(keys), n_samples), np.float32)
        stereo = np.empty((2, n_samples), np.float32)
        with _synth(self.preset) as (synth, _):
            write = _writer(synth, stereo)
            for row, key in zip(out, keys, strict=True):
                synth.noteon(0, key, _MEDIUM_VELOCITY)
                write(0, held)
                synth.noteoff(0, key)
                write(held, n_samples)
                row[:] = stereo.mean(axis=0)
                synth.all_sounds_off(0)
                write(0, min(128, n_samples))  # empties the synthesiser's buffer
        return out


def _writer(synth: Any, stereo: np.ndarray) -> Callable[[int, int], None]:
    """A function that renders the next samples into a span of ``stereo``."""
    left, right = (channel.ctypes.data for channel in stereo)
    write = _write_float()
    return lambda start, stop: write(synth.synth, stop - start, left, start, 1, right, start, 1)


@contextmanager
def open_preset(preset: Preset) -> Iterator[Player]:
    with _synth(preset) as (_, name):
        yield Player(preset, name)


def render(
    notes: Iterable[Note], preset: Preset, n_samples: int, *, cents: float = 0
) -> np.ndarray:
    # One render needs no second synthesiser to hold the samples, and reads the font once.
    return Player(preset, "").render(notes, n_samples, cents=cents)


class AbsentPresetError(InputError):
    """The font opens, but has no such preset."""


@contextmanager
def _synth(preset: Preset, sr: int = AUDIO_SR) -> Iterator[tuple[Any, str]]:
    synth = library().Synth(gain=0.5, samplerate=sr, channels=16, **_SETTINGS)
    try:
        font = synth.sfload(str(preset.font))
        if font < 0:
            raise InputError(f"{preset.font}: not a sound font, or damaged.")
        if synth.program_select(0, font, preset.bank, preset.program) < 0:
            raise AbsentPresetError(f"{preset.font}: has no program {preset.program}.")
        try:
            name = synth.sfpreset_name(font, preset.bank, preset.program)
        except UnicodeDecodeError:
            name = f"program {preset.program}"
        yield synth, name
    finally:
        synth.delete()


@cache
def library() -> Any:
    try:
        with redirect_stdout(None):
            import fluidsynth
    except ImportError:
        raise InputError(
            "The FluidSynth library is not installed. Install it with `apt-get install "
            "libfluidsynth3`, `brew install fluid-synth` or `conda install fluidsynth`."
        ) from None
    # Failures come back as return values; the library's own log would only repeat them.
    pointer, integer = ctypes.c_void_p, ctypes.c_int
    set_log = _function(fluidsynth, "fluid_set_log_function", integer, pointer, pointer)
    for level in range(5):
        set_log(level, None, None)
    return fluidsynth


@cache
def _write_float() -> Any:
    """pyfluidsynth itself only offers dithered 16-bit output."""
    channel = (ctypes.c_void_p, ctypes.c_int, ctypes.c_int)
    arguments = (ctypes.c_void_p, ctypes.c_int, *channel, *channel)
    return _function(library(), "fluid_synth_write_float", *arguments)


def _function(module: Any, name: str, *types: Any) -> Any:
    return module.cfunc(name, ctypes.c_int, *((f"a{i}", t, 1) for i, t in enumerate(types)))
