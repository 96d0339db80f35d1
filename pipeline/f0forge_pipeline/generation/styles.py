"""The kinds of music that are composed, and who plays in each."""

from collections.abc import Callable, Sequence

import numpy as np

from f0forge_pipeline.config.params import Style
from f0forge_pipeline.generation import backing, lines
from f0forge_pipeline.generation.bars import Bar, draw_bars
from f0forge_pipeline.generation.guitar_playing import guitar
from f0forge_pipeline.generation.lines import Range
from f0forge_pipeline.generation.parts import Part, Role
from f0forge_pipeline.generation.players import Sound, Studio
from f0forge_pipeline.grid import SR
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.transcription.voicings import Voicings

_STRINGS = (
    Sound("violin", (40,), (55, 95), 1),
    Sound("viola", (41,), (48, 84), 1),
    Sound("cello", (42,), (36, 74), 0.9),
    Sound("double bass", (43,), (28, 57), 0.5),
)
_WINDS = (
    Sound("flute", (73, 73, 74), (60, 95), 0.5),
    Sound("oboe", (68,), (58, 88), 0.5),
    Sound("clarinet", (71,), (50, 88), 0.25),
    Sound("bassoon", (70,), (34, 70), 0.25),
    Sound("soprano saxophone", (64,), (56, 86), 0.7),
    Sound("alto saxophone", (65,), (49, 81), 0.7),
    Sound("tenor saxophone", (66,), (44, 75), 0.7),
    Sound("baritone saxophone", (67,), (36, 68), 0.5),
    Sound("trumpet", (56, 59), (54, 84), 0.6),
    Sound("french horn", (60,), (41, 74), 0.25),
    Sound("trombone", (57,), (40, 70), 0.6),
    Sound("tuba", (58,), (29, 57), 0.25),
)
_PIANO = Sound("piano", (0, 0, 1), (24, 96))
_GUITARS = (
    Sound("acoustic guitar", (24, 25), (40, 84)),
    Sound("clean electric guitar", (26, 27), (40, 84)),
    Sound("distorted electric guitar", (27, 29, 30), (40, 84)),
)
_KEYBOARDS = (
    _PIANO,
    _PIANO,
    Sound("electric piano", (4, 5), (36, 90)),
    Sound("harp", (46,), (36, 90)),
)
_PADS = (
    Sound("string section", (48, 50), (40, 90)),
    Sound("brass section", (61, 62), (46, 82)),
    Sound("accordion", (21,), (46, 86)),
)
_BASSES = (
    *[Sound("electric bass", (33, 34, 35, 36), (28, 60), 0.15, plucked=True)] * 3,
    Sound("double bass", (32,), (28, 60), 0.3, plucked=True),
    Sound("synth bass", (38, 39), (28, 60), 0.05),
)
_LEADS = (
    *(sound for sound in (*_STRINGS, *_WINDS) if sound.span[0] >= 40),
    *(sound._replace(span=(50, 86), freedom=0.6, plucked=True) for sound in _GUITARS),
    _PIANO._replace(span=(55, 91)),
    Sound("harmonica", (22,), (55, 86), 0.7),
    Sound("synthesizer", (80, 81), (53, 88), 0.3),
    *[Sound("singer", (), (47, 76))] * 2,
)
_SOLOISTS = (
    *_STRINGS,
    *[_STRINGS[0]] * 3,
    *_WINDS,
    Sound("accordion", (21, 23), (40, 92), 0.05),
    *[Sound("synthesizer", (79, 80, 81), (26, 95), 0.05)] * 2,
)
_SINGERS = (Sound("singer", (), (38, 82)),)
_POWER_CHORDS = 0.65
# From the lowest voice up.
_REGISTERS = ((38, 60), (48, 69), (54, 75), (60, 84))


def band_bars(studio: Studio, key: int | None = None) -> list[Bar]:
    return draw_bars(studio.n_samples / SR, studio.rng, tempo=(65, 165), key=key)


def lead(studio: Studio, bars: Sequence[Bar]) -> Part:
    sound = studio.any_of(_LEADS)
    return studio.line(lines.tune(bars, sound.span, studio.rng), sound, "melody")


def bass(studio: Studio, bars: Sequence[Bar]) -> Part:
    return studio.line(lines.bass_line(bars, studio.rng), studio.any_of(_BASSES), "bass", -2)


def drums(studio: Studio, bars: Sequence[Bar]) -> Part:
    return studio.drums(backing.drums(bars, studio.rng), -4)


def harmony(studio: Studio, bars: Sequence[Bar], voicings: Voicings) -> list[Part]:
    """One to three of a guitar, a keyboard and a pad."""
    rng, parts = studio.rng, list[Part]()
    for kind in rng.choice(3, studio.any_of((1, 1, 2, 2, 3)), p=(0.45, 0.37, 0.18)):
        low = int(rng.integers(46, 64))
        if kind == 0:
            sound = studio.any_of(_GUITARS)
            power = sound.instrument.startswith("distorted") and rng.random() < _POWER_CHORDS
            notes = guitar(bars, voicings, rng, power=power)
        elif kind == 1:
            sound, broken = studio.any_of(_KEYBOARDS), rng.random() < 0.4
            density = rng.uniform(0.1, 0.4)
            if broken:
                density += 0.3
            notes = backing.chords(bars, rng, low=low, density=density, broken=broken)
        else:
            sound, notes = studio.any_of(_PADS), backing.chords(bars, rng, low=low, density=0)
        parts.append(studio.chords(notes, sound, None, -5 - len(parts)))
    return parts


def _band(studio: Studio, voicings: Voicings) -> list[Part]:
    bars = band_bars(studio)
    optional = ((lead, 0.9), (bass, 0.9), (drums, 0.8))
    parts = [play(studio, bars) for play, odds in optional if studio.rng.random() < odds]
    return parts + harmony(studio, bars, voicings)


def _choose_players(studio: Studio) -> list[tuple[Sound, Range, Role]]:
    """Two to four players from the lowest up: strings, winds, both, or singers."""
    pool = studio.any_of((_STRINGS, _WINDS, *[_STRINGS + _WINDS] * 4, _SINGERS))
    chosen = sorted(studio.rng.permutation(4)[: studio.any_of((2, 3, 4, 4, 4, 4))])
    players: list[tuple[Sound, Range, Role]] = []
    for number in chosen:
        low, high = (note + int(studio.rng.integers(-3, 3)) for note in _REGISTERS[number])
        sound = studio.any_of([s for s in pool if s.span[0] <= low + 4 and s.span[1] >= high - 4])
        role: Role = None
        if number == chosen[-1]:
            role = "melody"
        elif number == 0:
            role = "bass"
        players.append((sound, (max(low, sound.span[0]), min(high, sound.span[1])), role))
    return players


def _chorale(studio: Studio, _: Voicings) -> list[Part]:
    players = _choose_players(studio)
    bars = draw_bars(studio.n_samples / SR, studio.rng, tempo=(50, 120), beats=1)
    voices = lines.chorale(bars, [span for _, span, _ in players], studio.rng)
    return [
        studio.line(notes, sound, role)
        for notes, (sound, _, role) in zip(voices, players, strict=True)
    ]


def _ensemble(studio: Studio, _: Voicings) -> list[Part]:
    """Lines that go their own ways, at times with a piano."""
    bars, rng = draw_bars(studio.n_samples / SR, studio.rng, tempo=(50, 115)), studio.rng
    parts = []
    for sound, span, role in _choose_players(studio):
        notes = lines.tune(bars, span, rng, resting=0.08)
        level_db = 2 if role == "melody" else 0
        parts.append(studio.line(notes, sound, role, level_db))
    if rng.random() < 0.25:
        notes = backing.chords(bars, rng, low=int(rng.integers(43, 60)), density=0.3)
        parts.append(studio.chords(notes, _PIANO, None, -2))
    return parts


def _piano(studio: Studio, _: Voicings) -> list[Part]:
    bars = draw_bars(studio.n_samples / SR, studio.rng, tempo=(70, 160))
    return [studio.chords(backing.two_hands(bars, studio.rng), _PIANO, "unknown")]


def _guitar(studio: Studio, voicings: Voicings) -> list[Part]:
    """An accompaniment or, less often, a single line: plain, or with slides and bends."""
    rng, sound = studio.rng, studio.any_of((_GUITARS[0], _GUITARS[0], _GUITARS[1]))
    bars, draw = band_bars(studio), rng.random()
    if draw < 0.7:
        return [studio.chords(guitar(bars, voicings, rng, power=False), sound, "unknown")]
    notes = lines.tune(bars, (43, 83), rng, resting=0.1)
    if draw < 0.85:
        ringing = [note._replace(end=note.end + max(rng.normal(0, 0.06), 0)) for note in notes]
        return [studio.chords(ringing, sound, "melody")]
    return [studio.line(notes, sound._replace(freedom=0.35, plucked=True), "melody")]


def _solo(studio: Studio, _: Voicings) -> list[Part]:
    """One wind, string or synthesizer, over the whole range: single notes, or a tune, which on
    strings may have double stops.
    """
    rng, sound = studio.rng, studio.any_of(_SOLOISTS)
    role: Role = "melody" if sound.span[0] >= 40 else "unknown"
    if rng.random() < 0.4:
        notes = lines.single_notes(studio.n_samples / SR, sound.span, rng)
        return [studio.line(notes, sound, role)]
    bars = draw_bars(studio.n_samples / SR, rng, tempo=(55, 135))
    notes = lines.tune(bars, sound.span, rng, resting=0.06, busiest=1)
    parts = [studio.line(notes, sound, role)]
    if sound in _STRINGS and rng.random() < 0.5:
        parts.append(studio.line(_lower_stops(notes, sound.span[0], rng), sound, None, -2))
    return parts


def _lower_stops(notes: Sequence[Note], lowest: int, rng: np.random.Generator) -> list[Note]:
    share = rng.uniform(0.2, 0.7)
    stops = [note._replace(midi=note.midi - rng.choice((3, 4, 5, 7, 8, 9, 12))) for note in notes]
    return [note for note in stops if note.midi >= lowest and rng.random() < share]


def _noise(studio: Studio, _: Voicings) -> list[Part]:
    """Nothing with a pitch: noise, or drums alone."""
    if studio.rng.random() < 0.35:
        return [drums(studio, band_bars(studio))]
    return [studio.noise(-6 * number) for number in range(studio.any_of((1, 1, 2)))]


STYLES: dict[Style, Callable[[Studio, Voicings], list[Part]]] = {
    "band": _band,
    "chorale": _chorale,
    "ensemble": _ensemble,
    "piano": _piano,
    "guitar": _guitar,
    "solo": _solo,
    "noise": _noise,
}
