"""From the names that people give stems to the instruments of the taxonomy."""

import re
import unicodedata

from f0forge_pipeline.config.schema import suggest
from f0forge_pipeline.corpus.instruments import INSTRUMENTS

_SYNONYMS = {
    "unknown": "unlabeled, main system",
    "singer": "vocal, vocals, vox, voc, voice, lead singer",
    "male singer": "male vocal, male vocals, male vox, male voice",
    "female singer": "female vocal, female vocals, female vox, female voice",
    "vocalists": "backing vocal, backing vocals, backing vox, background vocals, bv, bvs, bgv,"
    " bgvs, harmonies, gang vocals, gang vox",
    "electric bass": "bass, bass guitar, bass gtr",
    "double bass": "upright bass, contrabass, acoustic bass, string bass",
    "synth bass": "bass synth, sub bass",
    "clean electric guitar": "guitar, guitars, gtr, gtrs, electric guitar, elec gtr",
    "acoustic guitar": "ac gtr, ac guitar, acoustic gtr",
    "distorted electric guitar": "distorted guitar, dist guitar, dist gtr, fuzz guitar",
    "piano": "pno, keys, keyboard, grand piano",
    "electric piano": "rhodes, wurlitzer, wurli, e piano, epiano",
    "synthesizer": "synth, synths, synthesiser, pad",
    "electronic organ": "organ, hammond",
    "saxophone": "sax, saxphone",
    "alto saxophone": "alto sax",
    "tenor saxophone": "tenor sax",
    "string section": "strings",
    "brass section": "brass, horns",
    "sampler": "sample, samples",
    "fx/processed sound": "fx, sfx",
    "drum set": "drum, drums, drum kit, overhead, overheads",
    "kick drum": "kick",
    "snare drum": "snare",
    "toms": "tom",
    "high hat": "hat, hats, hi hat, hihat",
    "cymbal": "cymbals, ride, crash",
    "claps": "clap",
    "conga": "congas",
    "bongo": "bongos",
    "auxiliary percussion": "percussion, perc",
}


def _words(name: str) -> tuple[str, ...]:
    """Split at anything but letters, and where the case changes: ``BassDI2`` is bass, di."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return tuple(word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", plain))


_PHRASES = {_words(name): name for name in INSTRUMENTS} | {
    _words(phrase): name for name, phrases in _SYNONYMS.items() for phrase in phrases.split(",")
}
_LONGEST_PHRASE = max(map(len, _PHRASES))


def instrument_name(name: str) -> str:
    """The taxonomy's name for an instrument that a user states. Raises ValueError if unknown."""
    if found := _PHRASES.get(_words(name)):
        return found
    hint = suggest(name, INSTRUMENTS)
    raise ValueError(f"no instrument is called {name!r}. {hint} If unsure, write 'unknown'.")


def guess_instruments(file_name: str) -> list[str]:
    """The instruments that a free-form name mentions, or ``unknown``."""
    words, found = _words(file_name), []
    while words:
        phrase = next(
            (words[:n] for n in range(_LONGEST_PHRASE, 0, -1) if words[:n] in _PHRASES), ()
        )
        if phrase:
            found.append(INSTRUMENTS[_PHRASES[phrase]])
        words = words[len(phrase) or 1 :]
    # "PianoSynth" and "Drums Kick" each describe one source; "BassDrums" describes two.
    distinct: dict[str, str] = {}
    for instrument in found:
        group = instrument.family if instrument.family != "other" else instrument.name
        distinct.setdefault("drums" if instrument.kind == "unpitched" else group, instrument.name)
    return list(distinct.values()) or ["unknown"]
