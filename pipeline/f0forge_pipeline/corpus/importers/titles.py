"""Reads a song's title and a stem's own name from file names, where one folder has several songs.

UVR writes ``1_Song_(Vocals)``, and audio-separator ``Song_(Vocals)_model``. Other separators and
DAWs put the stem after the title or before it: ``Song_no_drums``, ``Song [bass]``, ``vocal_Song``.
"""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from f0forge_pipeline.instruments.naming import guess_instruments
from f0forge_pipeline.instruments.words import KNOWN_WORDS, spelt_words

log = logging.getLogger(__name__)

Names = dict[Path, str]  # each file's own name, without the song's title

MIX_WORDS = {"mix", "mixture", "mixdown", "master", "mastered", "fullmix", "premaster"}
# A separator's words for what is left, which mean nothing in a studio's export.
_OTHER_WORDS = r"rest|residual|remainder"
_INSTRUMENTAL_WORDS = r"instrum|instruments?|inst|instr|music|accom|accomp|backing|background"
_STEM = (
    r"(?:(?:no|non|minus|without)[ _-]?)?(?:(?:lead|back|backing|background)[ _-])?"
    r"(?:vocals?|voice|acapella|drums?|bass|guitars?|piano|keys|strings|winds?|synth|others?)"
    rf"|instrumental|accompaniment|karaoke|mixture|metronome|{_OTHER_WORDS}|{_INSTRUMENTAL_WORDS}"
)
# LALAL.AI signs its files, Moises adds the key and tempo, and some add the word "stem".
_SIGNATURE = r"(?:_split_by_lalalai.*|-[A-G][#b]? (?:major|minor)-.*|[ _]stem)?"
_AFTER_TITLE = re.compile(rf"(?i)(?P<title>.+?)[ _.-]+[(\[]?(?P<stem>{_STEM})[)\]]?{_SIGNATURE}")
_BEFORE_TITLE = re.compile(rf"(?i)(?P<stem>{_STEM})[ _.-]+(?P<title>.+)")
_BRACKET = re.compile(r"_\(([^()]+)\)")
_EFFECT = re.compile(r"(?i)(?P<removed>no[ _]?)?(reverb|echo|noise|crowd)|(?P<dry>dry)")


class _Parsed(NamedTuple):
    title: str
    stem: str


def stem_name(name: str) -> str:
    """A separator's name for a stem, in words that the guess of instruments knows."""
    if re.fullmatch(_OTHER_WORDS, name.lower()):
        return "other"
    if re.fullmatch(rf"{_INSTRUMENTAL_WORDS}|secondary stem", name.lower()):
        return "instrumental"
    return name


def is_stem_name(name: str) -> bool:
    return bool(re.fullmatch(_STEM, name.lower()))


def is_instrument(name: str) -> bool:
    """Whether the name is an instrument's and no more, as "Gtr 2" is and "Piano Man" is not."""
    has_title = _is_title(re.sub(r"\d", " ", name))
    return not has_title and guess_instruments(name) != ["unknown"]


def is_remainder(name: str) -> bool:
    return "accompaniment" in guess_instruments(name)


def by_title(files: Sequence[Path]) -> dict[str, Names]:
    """The songs of one folder. Empty if the names do not tell a title."""
    return (
        _bracketed(files)
        or _songs(files, lambda name: _matched(_AFTER_TITLE, name))
        or _songs(files, lambda name: _matched(_BEFORE_TITLE, name))
        or _exported(files)
    )


def plain_title(title: str) -> str:
    """Without the numbers that UVR puts in front."""
    return re.sub(r"^(\d+_)+(?=.)", "", title)


def _bracketed(files: Sequence[Path]) -> dict[str, Names]:
    """A stem that is separated again has a bracket for each pass. The first pass comes first."""
    chains = {file: _chain(file.stem) for file in files}
    unbracketed = [file for file in files if not chains[file]]
    # "Ann_(Vocals)" beside "Bass" and "Drums" is a studio's export.
    if not any(chains.values()) or any(is_instrument(file.stem) for file in unbracketed):
        return {}
    songs: dict[str, Names] = defaultdict(dict)
    for file in sorted(set(files) - set(unbracketed), key=lambda file: (len(chains[file]), file)):
        chain = chains[file]
        title = file.stem[: file.stem.index(f"_({chain[0]})")]
        song = songs[title or file.parent.name]
        name = _last_pass(chain, file)
        taken = {each.lower() for each in song.values()}
        is_part_of_a_stem = chain[0].lower() in taken and not is_remainder(chain[0])
        if name is None or name.lower() in taken or is_part_of_a_stem:
            log.info("Guessed: %s repeats another stem or is an effect, so it is left out.", file)
        else:
            song[file] = name
    for file in unbracketed:
        _add_original(songs, file)
    return {title: names for title, names in songs.items() if names}


def _chain(name: str) -> list[str]:
    """The brackets that name a stem, and not, say, "(Live)"."""
    return [
        text
        for text in _BRACKET.findall(name)
        if _EFFECT.fullmatch(text) or guess_instruments(stem_name(text)) != ["unknown"]
    ]


def _last_pass(chain: list[str], file: Path) -> str | None:
    """What the file holds, or None for the reverb or noise that was taken out."""
    name = "unknown"
    for text in chain:
        effect = _EFFECT.fullmatch(text)
        if effect and not (effect["removed"] or effect["dry"]):
            return None
        if effect:
            continue
        from_voices = guess_instruments(name) == ["singer"]
        name = stem_name(text)
        if is_remainder(name) and from_voices:
            name = "backing vocals"
    # A karaoke model takes out the lead voice alone.
    if is_remainder(name) and re.search(r"(?i)kara(oke)?(?![a-z])", file.stem):
        return f"{name} and backing vocals"
    return name


def _matched(pattern: re.Pattern[str], name: str) -> _Parsed | None:
    match = pattern.fullmatch(name)
    return _Parsed(match["title"], stem_name(match["stem"])) if match else None


def _songs(files: Sequence[Path], parse: Callable[[str], _Parsed | None]) -> dict[str, Names]:
    """Each title must have several files, since ``Ann_Vocals`` and ``Bo_Bass`` are one song."""
    parsed = {file: parse(file.stem) for file in files}
    titles = {each.title for each in parsed.values() if each}
    songs: dict[str, Names] = defaultdict(dict)
    strays = []
    for file, each in parsed.items():
        if file.stem in titles:
            songs[file.stem][file] = "mix"
        elif each:
            songs[each.title][file] = each.stem
        else:
            strays.append(file)
    if not all(_is_title(title) and len(names) > 1 for title, names in songs.items()):
        return {}
    if not songs or not _share_an_instrument(songs):
        return {}
    # A separator's stems are complete, so a file that is no stem is another song.
    is_separated = all(any(map(is_remainder, names.values())) for names in songs.values())
    for file in strays:
        if not is_separated or file.stem.startswith(tuple(titles)) or is_instrument(file.stem):
            return {}
    for file in strays:
        _add_original(songs, file)
    return dict(songs)


def _is_title(text: str) -> bool:
    """Not "Lead" or "Acoustic", as in ``Lead Vocals`` beside ``Lead Guitar``."""
    return not set(spelt_words(text)) <= KNOWN_WORDS


def _add_original(songs: dict[str, Names], file: Path) -> None:
    """UVR may add its model to the title, and audio-separator mends characters in it."""
    own = spelt_words(file.stem)
    spellings = {title: (spelt_words(title), spelt_words(plain_title(title))) for title in songs}
    exact = [title for title, spelt in spellings.items() if own in spelt]
    longer = [title for title, spelt in spellings.items() if spelt[1][: len(own)] == own]
    is_named_mix = any(word == "original" or word in MIX_WORDS for word in own)
    titles = exact or longer
    if not titles and is_named_mix and len(songs) == 1:
        titles = list(songs)
    if len(titles) == 1:
        songs[titles[0]][file] = "mix"
    else:
        log.warning("%s: belongs to none of the separated songs, so it is left out.", file)


def _exported(files: Sequence[Path]) -> dict[str, Names]:
    """Several songs from a DAW: ``Day_01_Kick``, ``Day_02_Gtr``, ``Night_01_Kick``."""
    prefixes = [_before_an_instrument(file.stem) for file in files]
    titles = {prefix for prefix in prefixes if prefix}
    # The shortest wins, since "Day_Ann_Vox" belongs to "Day".
    shortest_first = sorted(titles, key=len)
    songs: dict[str, Names] = defaultdict(dict)
    for file in files:
        starts = (t for t in shortest_first if re.match(rf"{re.escape(t)}([ _.-]|$)", file.stem))
        title = next(starts, None)
        if title is None:
            return {}
        songs[title][file] = file.stem.removeprefix(title) or "mix"
    is_band = [len(_instruments(names)) > 1 for names in songs.values()]
    return dict(songs) if len(songs) > 1 and all(is_band) and _share_an_instrument(songs) else {}


def _instruments(names: Names) -> set[str]:
    return {instrument for name in names.values() for instrument in guess_instruments(name)}


def _share_an_instrument(songs: dict[str, Names]) -> bool:
    """Songs do, and separated ones share the remainder. Players, as in ``Ann_Vox``, need not."""
    return bool(set.intersection(*map(_instruments, songs.values())) - {"unknown"})


def _before_an_instrument(name: str) -> str | None:
    pieces = re.split(r"(_| - )" if re.search("_| - ", name) else r"([ -])", name)
    for place in range(2, len(pieces), 2):
        if guess_instruments(pieces[place], weak=False) != ["unknown"]:
            # A number of two digits is the track's, and one digit is the title's.
            title = re.sub(r"[ _-]+\d\d$", "", "".join(pieces[: place - 1]))
            is_stem = guess_instruments(title, weak=False) != ["unknown"]
            return title if _is_title(title) and not (title.isdigit() or is_stem) else None
    return None
