"""From the names that people give stems to the instruments of the taxonomy."""

import re
import unicodedata
from functools import lru_cache

from f0forge_pipeline.errors import suggest
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS

# Abbreviations, and words of other languages, by the word that they stand for.
_SPELLINGS = {
    "vocal": "vocals vox voc vocs vx voice voices voz voix gesang chant singing",
    "guitar": "guitars gtr gtrs guit gt git gitarre guitare guitarra chitarra strat tele",
    "bass": "bs bas basse bajo baixo",
    "drums": "drum drms drumkit kit schlagzeug batterie bateria",
    "piano": "pno pianos klavier",
    "synth": "synths syn synthesiser synthesizer moog juno",
    "electric": "elec elect el e",
    "acoustic": "ac acou acous acc akustik",
    "distorted": "dist distortion fuzz overdrive crunch heavy",
    "backing": "back background bg bkg bck backup",
    "saxophone": "sax saxphone saxo",
    "baritone": "bari",
}
_SYNONYMS = {
    "unknown": "unlabeled, main system",
    "accompaniment": "other, instrumental, karaoke, playback, backing track, no vocal",
    "singer": "vocal, lv, lead singer, rap",
    "male singer": "male vocal",
    "female singer": "female vocal, fem vocal",
    "vocalists": "backing vocal, vocal backing, bv, bvs, bgv, bgvs, b vocal, harmony, harmonies,"
    " harmony vocal, vocal harmony, vocal harmonies, gang vocal, group vocal, vocal stack,"
    " harm, harms, vocal group, oohs, aahs",
    "electric bass": "bass, bass guitar",
    "double bass": "upright bass, contrabass, acoustic bass, string bass, dbl bass, kontrabass",
    "synth bass": "bass synth, sub bass",
    "clean electric guitar": "guitar, electric guitar",
    "acoustic guitar": "guitar acoustic, nylon guitar, classical guitar, nylon",
    "distorted electric guitar": "distorted guitar, guitar distorted, electric guitar distorted",
    "lap steel guitar": "lap steel, pedal steel, steel guitar, dobro",
    "piano": "keys, keyboard, keyboards, grand piano",
    "electric piano": "rhodes, wurlitzer, wurli, wurly, ep, clav, clavinet",
    "synthesizer": "pad, pads, arp, mellotron",
    "electronic organ": "organ, hammond, orgel, leslie",
    "violin": "fiddle, vln",
    "viola": "vla",
    "cello": "violoncello, vlc",
    "trumpet": "tpt, flugelhorn, flugel",
    "trombone": "tbn, bass trombone",
    "english horn": "cor anglais",
    "string section": "strings, orchestra",
    "violin section": "violins",
    "viola section": "violas",
    "cello section": "cellos, celli",
    "brass section": "brass, horns, horn, trumpets, trombones",
    "wind section": "winds, woodwind, woodwinds, reeds, saxes, saxophones, flutes, clarinets",
    "ukulele": "uke, ukelele",
    "vibraphone": "vibes",
    "glockenspiel": "glock, celesta, bells",
    "pitched percussion": "tuned percussion, tuned perc, steel drums, steel pan, hang drums",
    "sampler": "sample, samples, loop, loops",
    "fx/processed sound": "fx, sfx, riser",
    "drum set": "drums, overhead, overheads, oh, ohl, ohr",
    "kick drum": "kick, kik, bd",
    "snare drum": "snare, snr, sn, rimshot",
    "toms": "tom",
    "high hat": "hat, hats, hi hat, hi hats, hh",
    "cymbal": "cymbals, ride, crash, splash, china",
    "claps": "clap, handclap, handclaps",
    "snaps": "snap",
    "shaker": "shakers",
    "tambourine": "tamb, tambo",
    "conga": "congas",
    "bongo": "bongos",
    "auxiliary percussion": "percussion, perc, percs, cajon, djembe, clave, claves, woodblock",
}
# These are also names, words in titles, or remarks on another instrument, as in "Tom vox" and
# "Kick sample". They count only where nothing else does.
_WEAK = (
    "tom hat ride crash china triangle oh sn ep gu snap pad sample samples loop loops other bells"
)
_MICROPHONE_WORDS = (
    "di amp amped reamp cab mic mics close far near direct line room amb dry wet neck body bridge"
    " top bottom sm md ribbon condenser"
)
_PLAIN_WORDS = "lead ld main rhythm solo double dbl dub verse chorus intro outro clean take"

_STANDARD = {other: word for word, others in _SPELLINGS.items() for other in others.split()}


def _split(name: str) -> list[str]:
    """Words and numbers, also parted where the case changes: ``BassDI2`` is bass, di, 2."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    pattern = r"[A-Z]{2,}s(?![a-z])|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_a-zA-Z]+"
    return [word.lower() for word in re.findall(pattern, plain)]


def _phrase(text: str) -> tuple[str, ...]:
    return tuple(_STANDARD.get(word, word) for word in _split(text))


_PHRASES = {_phrase(name): name for name in INSTRUMENTS} | {
    _phrase(phrase): name for name, phrases in _SYNONYMS.items() for phrase in phrases.split(",")
}
_VOCABULARY = {
    *(word for phrase in _PHRASES for word in phrase),
    *_STANDARD,
    *f"{_MICROPHONE_WORDS} {_PLAIN_WORDS}".split(),
}
_LONGEST_PHRASE = max(map(len, _PHRASES))


@lru_cache(maxsize=4096)
def _unjoin(word: str) -> tuple[str, ...] | None:
    """``leadvox`` as lead and vox: only if known words make up all of it."""
    if word in _VOCABULARY:
        return (word,)
    for cut in range(min(len(word) - 2, 16), 1, -1):
        head = word[:cut]
        is_solid = head in _VOCABULARY and (cut > 2 or head in ("ac", "hi", "bg", "ld"))
        if is_solid and (rest := _unjoin(word[cut:])) and (len(rest[0]) > 2 or rest == ("di",)):
            return (head, *rest)
    return None


def words(name: str) -> list[str]:
    parts = (part for word in _split(name[:300]) for part in _unjoin(word) or [word])
    return [_STANDARD.get(part, part) for part in parts]


def instrument_name(name: str) -> str:
    """The taxonomy's name for an instrument that a user states. Raises ValueError if unknown."""
    if name in INSTRUMENTS:
        return name
    plain = tuple(w for w in words(name) if not w.isdigit() and not _is_remark(w))
    if found := _PHRASES.get(tuple(words(name))) or _PHRASES.get(plain):
        return found
    hint = suggest(name[:100], INSTRUMENTS)
    raise ValueError(f"no instrument is called {name!r}. {hint} If unsure, write 'unknown'.")


def _is_remark(word: str) -> bool:
    return word in f"{_MICROPHONE_WORDS} lead main solo".split()


def guess_instruments(file_name: str, *, weak: bool = True) -> list[str]:
    """The instruments that a free-form name mentions, or ``unknown``."""
    left, phrases = tuple(word for word in words(file_name) if not word.isdigit()), []
    while left:
        starts = (left[:n] for n in range(_LONGEST_PHRASE, 0, -1))
        if phrase := next((start for start in starts if start in _PHRASES), ()):
            phrases.append(phrase)
        left = left[len(phrase) or 1 :]
    strong = [phrase for phrase in phrases if " ".join(phrase) not in _WEAK.split()]
    # "Tom lead" and "Triangle solo" are more likely to be pitched than to be percussion.
    weak = weak and not {"lead", "solo"} & set(words(file_name))
    found = [INSTRUMENTS[_PHRASES[phrase]] for phrase in strong or phrases * weak]
    # "PianoSynth" and "Drums Kick" each describe one source; "BassDrums" describes two.
    distinct: dict[str, str] = {}
    for instrument in found:
        group = instrument.family if instrument.family in ("keys", "guitar") else instrument.task
        group_name = "drums" if instrument.kind == "unpitched" else group or instrument.name
        if group_name not in distinct or instrument.name == "vocalists":
            distinct[group_name] = instrument.name
    if {"bass", "drums"} <= set(words(file_name)) and re.search(r"(?i)drums|&|\+", file_name):
        return ["electric bass", "drum set"]
    return list(distinct.values()) or ["unknown"]


def source_name(file_name: str) -> tuple[str, ...]:
    """The name less its track number and its microphone: equal for "04 Bass DI" and "05 Bass Amp".

    A name with no microphone in it is whole, and so equal to no other by its number alone.
    """
    microphones, kept, after_microphone = _MICROPHONE_WORDS.split(), list[str](), False
    for word in words(file_name):
        is_number = word.isdigit() or (after_microphone and len(word) == 1)
        if word not in microphones and not (is_number and (after_microphone or not kept)):
            kept.append(word)
        after_microphone = word in microphones or (after_microphone and is_number)
    return tuple(kept)


def names_a_microphone(file_name: str) -> bool:
    return bool(set(words(file_name)) & set(_MICROPHONE_WORDS.split()))
