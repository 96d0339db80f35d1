"""From the names that people give stems to the instruments of the taxonomy."""

import difflib
import re
from typing import NamedTuple

from f0forge_pipeline.errors import suggest
from f0forge_pipeline.instruments import vocabulary
from f0forge_pipeline.instruments.taxonomy import BASSES, INSTRUMENTS
from f0forge_pipeline.instruments.words import spelt_words, split, standard, words


def _phrase(text: str) -> tuple[str, ...]:
    return tuple(standard(word) for word in split(text))


_WEAK = {word: name for name, listed in vocabulary.WEAK.items() for word in listed.split()}
_PHRASES = {_phrase(name): name for name in INSTRUMENTS} | {
    _phrase(phrase): name
    for name, phrases in vocabulary.SYNONYMS.items()
    for phrase in phrases.split(",")
}
_LONGEST_PHRASE = max(map(len, _PHRASES))
_LONG_WORDS = [phrase[0] for phrase in _PHRASES if len(phrase) == 1 and len(phrase[0]) > 5]
_HEADINGS = set(vocabulary.HEADINGS.split())
_MICROPHONES = set(vocabulary.MICROPHONE_WORDS.split())
_PLACEMENTS = set(vocabulary.PLACEMENT_WORDS.split())
# These say how a sound was made, and name an instrument only where nothing else does.
_TREATMENTS = ("fx/processed sound", "sampler")
# The taxonomy's choir counts for no task, and its drum machine is pitched.
_IN_A_STUDIO = {"choir": "vocalists", "drum machine": "drum set"}

_BRAND = re.compile(r"(?i)(vox[\W_]*)?(ac[ -]?(15|30)(?!\d)|continental)")
# "BassDrums" is two instruments, where "BassDrum" is one.
_CONJUNCTION = re.compile(r"[&+]|And(?![a-z])|(?i:(?<![a-z])and(?![a-z])|(?<=bass)(?=.?drums))")
_UNMISTAKABLE = re.compile(r"vox|vocal|gtr|guitar|piano|synth|snare|cymbal|^kick|^drum")
_NEGATIONS = {"no", "non", "minus", "without", "sans"}


class _Mention(NamedTuple):
    text: str
    instrument: str


def instrument_name(name: str) -> str:
    """The taxonomy's name for an instrument that a user states. Raises ValueError if unknown."""
    if name in INSTRUMENTS:
        return name
    remarks = {*_MICROPHONES, *_PLACEMENTS, "lead", "main", "solo"}
    plain = [word for word in spelt_words(name) if not word.isdigit() and word not in remarks]
    found = _PHRASES.get(tuple(words(name))) or _PHRASES.get(tuple(map(standard, plain)))
    found = found or _WEAK.get(" ".join(plain))
    if found:
        return found
    hint = suggest(name[:100], INSTRUMENTS)
    raise ValueError(f"no instrument is called {name!r}. {hint} If unsure, write 'unknown'.")


def guess_instruments(file_name: str, *, weak: bool = True) -> list[str]:
    """The instruments that a free-form name mentions, or ``unknown``.

    With ``weak``, words that may also be a name or a title, such as "Tom" and "Ride", count too.
    """
    lacking = left_out(file_name)
    if lacking:
        return ["accompaniment"] if "singer" in lacking else ["accompaniment", "vocalists"]
    pieces = _CONJUNCTION.split(_BRAND.sub(" ", file_name[:300]))
    found = [name for piece in pieces for name in _one_source(_mentions(piece), words(piece))]
    instruments = [name for name in found if name not in _TREATMENTS]
    if weak and not instruments:
        instruments = _weak_guess(" ".join(pieces))
    if "unknown" in instruments:
        return ["unknown"]
    return _one_of_each_family(instruments or found[:1]) or ["unknown"]


def left_out(file_name: str) -> list[str]:
    """What a remainder such as ``no_drums`` or ``Minus Bass`` lacks. Other names give nothing."""
    spelt = spelt_words(file_name)
    for place, word in enumerate(spelt[:-1]):
        # "Piano no drums" is a piano, and "No 1 Guitar" a guitar.
        if word not in _NEGATIONS or spelt[place + 1].isdigit():
            continue
        before = _mentions(" ".join(spelt[:place]))
        if any(mention.instrument != "accompaniment" for mention in before):
            return []
        if spelt[place + 1] == "other":
            return ["accompaniment"]
        after = _mentions(" ".join(spelt[place + 1 :]))
        if after and after[0].text.split()[0] == standard(spelt[place + 1]):
            return [each.instrument for each in after if each.instrument not in _TREATMENTS]
    return []


def _mentions(name: str) -> list[_Mention]:
    """The phrases that name an instrument, in order. The longest phrase wins."""
    left = [word for word in words(name) if not word.isdigit()]
    found = []
    while left:
        starts = (tuple(left[:n]) for n in range(_LONGEST_PHRASE, 0, -1))
        phrase = next((start for start in starts if start in _PHRASES), ())
        text = " ".join(phrase)
        if phrase and text not in _WEAK:
            instrument = _PHRASES[phrase]
            found.append(_Mention(text, _IN_A_STUDIO.get(instrument, instrument)))
        left = left[max(len(phrase), 1) :]
    return found


def _weak_guess(name: str) -> list[str]:
    """By a word that may mean something else, a word inside another, or a slip in spelling."""
    spelt = spelt_words(name)
    inside = [match[0] for match in map(_UNMISTAKABLE.search, spelt) if match]
    if inside:
        return _one_source(_mentions(inside[0]), words(name))
    found = [_WEAK[word] for word in spelt if word in _WEAK]
    pitched = [each for each in found if family_of(each) != "drums"]
    # "Tom lead" and "Triangle solo" are more likely to be pitched than to be percussion.
    if {"lead", "solo"} & set(spelt):
        return pitched[:1]
    if found:
        return found[:1] if len(set(map(family_of, found))) == 1 else ["unknown"]
    for word in spelt:
        near = difflib.get_close_matches(word, _LONG_WORDS, n=1, cutoff=0.87)
        if near:
            return [mention.instrument for mention in _mentions(near[0])]
    return []


def family_of(name: str) -> str:
    """One of vocal, bass, guitar, keys and drums, or else the instrument's own name."""
    instrument = INSTRUMENTS[name]
    if instrument.kind == "unpitched":
        return "drums"
    if name in BASSES:
        return "bass"
    if instrument.family == "keys" or name.endswith(" organ"):
        return "keys"
    return instrument.task or name


def _one_source(mentions: list[_Mention], all_words: list[str]) -> list[str]:
    """The instruments in a phrase with no "and": mostly one, as the other words describe it."""
    played = [each for each in mentions if each.instrument not in _TREATMENTS]
    if not played:
        return [each.instrument for each in mentions]
    families = [family_of(each.instrument) for each in played]
    if "vocal" in families:
        return [_voice(played, all_words)]
    texts = {each.text for each in played}
    is_synthetic = any(each.instrument == "synthesizer" for each in played) or "keys" in texts
    if "bass" in families:
        played = _with_bass(played, is_synthetic=is_synthetic)
    specific = [each for each in played if each.text not in _HEADINGS]
    names = [each.instrument for each in specific or played]
    # A synthesizer's patch is named after what it imitates: "Synth Strings", "Keys-Flute".
    if is_synthetic and "bass" not in families and set(families) != {"keys"}:
        is_drum = "drums" in families and not texts & {"perc", "percussion"}
        return [played[families.index("drums")].instrument] if is_drum else ["synthesizer"]
    # A heading of another family names a second instrument: "Piano Strings".
    if any(family_of(name) in ("keys", "guitar", "bass") for name in names):
        names += [each.instrument for each in played]
    return [_guitar(name, all_words) for name in _one_of_each_family(names)]


def _voice(played: list[_Mention], all_words: list[str]) -> str:
    """In "Vocals-Guitar" the guitarist sings. "Guitar-Vox" may also be both, or an amplifier."""
    voices = [each for each in played if family_of(each.instrument) == "vocal"]
    leads = played[0] in voices or played[0].text == "bass"
    if not leads or any(each.instrument == "synthesizer" for each in played):
        return "unknown"
    names = [each.instrument for each in voices]
    if "vocalists" in names or set(vocabulary.GROUP_WORDS.split()) & set(all_words):
        return "vocalists"
    return next((name for name in names if name != "singer"), "singer")


def _with_bass(played: list[_Mention], *, is_synthetic: bool) -> list[_Mention]:
    """Beside another instrument, "bass" is its register: "Bass Trombones", "Piano Bass"."""
    others = [each for each in played if family_of(each.instrument) != "bass"]
    basses = [each for each in played if each not in others]
    if is_synthetic:
        return [_Mention("synth bass", "synth bass")]
    if not others or any(each.text != "bass" for each in basses):
        return [max(basses, key=lambda each: each.text != "bass")]
    if family_of(others[0].instrument) == "guitar":
        return played[:1]
    return played if others[0].text == "drums" else others


def _guitar(name: str, all_words: list[str]) -> str:
    """A word for the kind of guitar may stand anywhere, as in "Gtr Rhythm Dist"."""
    if name != "clean electric guitar" or "clean" in all_words:
        return name
    if "distorted" in all_words:
        return "distorted electric guitar"
    return "acoustic guitar" if {"acoustic", "nylon"} & set(all_words) else name


def _one_of_each_family(names: list[str]) -> list[str]:
    first: dict[str, str] = {}
    for name in names:
        first.setdefault(family_of(name), name)
    return list(first.values())


def source_name(file_name: str) -> tuple[str, ...]:
    """The name less its track number and its microphone: equal for "04 Bass DI" and "05 Bass Amp".

    Only a microphone's own number goes with it, since "Gtr DI 1" and "Gtr DI 2" are two takes.
    """
    kept: list[str] = []
    previous = ""
    for word in words(file_name):
        is_track_number = word.isdigit() and not kept
        is_model = previous in ("mic", "sm", "md") and (word.isdigit() or len(word) == 1)
        if not (word in _MICROPHONES or word in _PLACEMENTS or is_track_number or is_model):
            kept.append(word)
        previous = word
    return tuple(kept)


def names_a_microphone(file_name: str) -> bool:
    return bool(_MICROPHONES.intersection(words(file_name)))


def placement(file_name: str) -> set[str]:
    """The words that may say where a microphone stood."""
    return (_MICROPHONES | _PLACEMENTS).intersection(words(file_name))
