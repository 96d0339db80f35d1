"""The instrument taxonomy. The names are MedleyDB's, with a few generic ones added."""

from dataclasses import dataclass
from typing import Literal

from f0forge_pipeline.names import Task

Kind = Literal["monophonic", "polyphonic", "unpitched", "unknown"]
Family = Literal["keys", "guitar", "other", "mixed"]


@dataclass(frozen=True)
class Instrument:
    """``task`` is the one of vocal, piano and guitar that it counts for, if any. ``notes`` is the
    MIDI range that is searched for a monophonic instrument's pitch. ``may_hold`` is for a stem
    of unnamed instruments: the tasks that they might count for.
    """

    name: str
    kind: Kind
    family: Family = "other"
    task: Task | None = None
    notes: tuple[int, int] = (24, 96)
    may_hold: tuple[Task, ...] = ()


# Each range reaches a little past the usual one, for drop tunings and high registers.
_VOICES = {
    "male singer": (36, 84),
    "female singer": (46, 90),
    "singer": (36, 90),
    "male speaker": (33, 72),
    "female speaker": (43, 79),
    "male rapper": (33, 74),
    "female rapper": (43, 81),
}
_OTHER_MONOPHONIC = {
    "male screamer": (36, 90),
    "female screamer": (46, 96),
    "violin": (53, 103),
    "viola": (46, 93),
    "cello": (34, 86),
    "double bass": (21, 69),
    "erhu": (58, 98),
    "electric bass": (21, 69),
    "synth bass": (21, 72),
    "flute": (57, 100),
    "piccolo": (70, 109),
    "dizi": (58, 103),
    "bamboo flute": (53, 100),
    "recorder": (51, 103),
    "soprano saxophone": (54, 93),
    "alto saxophone": (47, 88),
    "tenor saxophone": (42, 84),
    "baritone saxophone": (34, 76),
    "saxophone": (34, 93),
    "clarinet": (47, 96),
    "bass clarinet": (32, 81),
    "oboe": (56, 95),
    "english horn": (50, 86),
    "bassoon": (32, 77),
    "trumpet": (50, 91),
    "cornet": (50, 89),
    "trombone": (32, 79),
    "french horn": (33, 79),
    "euphonium": (30, 77),
    "tuba": (22, 67),
    "whistle": (67, 110),
    "theremin": (33, 100),
}
_UNPITCHED = """
    drum set, kick drum, bass drum, snare drum, toms, high hat, cymbal, bongo, conga, darbuka,
    doumbek, tabla, tambourine, auxiliary percussion, triangle, sleigh bells, cowbell, cabasa,
    gong, guiro, gu, castanet, claps, snaps, rattle, shaker, maracas, scratches, beatboxing"""
_GUITARS = "acoustic guitar, clean electric guitar, distorted electric guitar"
_OTHER_POLYPHONIC = """
    accordion, bagpipe, bandoneon, banjo, brass section, cello section, chimes, choir,
    clarinet section, concertina, crowd, dilruba, drum machine, dulcimer, electronic organ,
    flute section, french horn section, fx/processed sound, gamelan, glockenspiel, guzheng,
    harmonica, harmonium, harp, harpsichord, horn section, lap steel guitar, liuqin, mandolin,
    marimba, melodica, oud, panpipes, pipe organ, sampler, sitar, slide guitar, string section,
    tack piano, timpani, trombone section, trumpet section, ukulele, vibraphone, viola section,
    violin section, xylophone, yangqin, zhongruan, pitched percussion, wind section"""

BASSES = ("electric bass", "double bass", "synth bass")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


INSTRUMENTS = {
    instrument.name: instrument
    for instrument in (
        *(Instrument(name, "monophonic", task="vocal", notes=r) for name, r in _VOICES.items()),
        *(Instrument(name, "monophonic", notes=r) for name, r in _OTHER_MONOPHONIC.items()),
        *(Instrument(name, "unpitched") for name in _names(_UNPITCHED)),
        *(Instrument(name, "polyphonic", "guitar", "guitar") for name in _names(_GUITARS)),
        *(Instrument(name, "polyphonic") for name in _names(_OTHER_POLYPHONIC)),
        Instrument("piano", "polyphonic", "keys", "piano"),
        Instrument("electric piano", "polyphonic", "keys"),
        Instrument("synthesizer", "polyphonic", "keys"),
        Instrument("vocalists", "polyphonic", task="vocal"),
        Instrument("accompaniment", "polyphonic", "mixed", may_hold=("piano", "guitar")),
        Instrument("unknown", "unknown", "mixed", may_hold=("vocal", "piano", "guitar")),
    )
}
