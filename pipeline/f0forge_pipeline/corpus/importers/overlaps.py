"""Finds the files of a song that hold other files' sound: the mix, and a separator's remainders.

Summing those with the stems would double what they hold.
"""

from pathlib import Path

from f0forge_pipeline.corpus.importers.openings import SR, Openings
from f0forge_pipeline.corpus.importers.titles import Names, is_remainder
from f0forge_pipeline.dsp.mix_weights import fit_mix
from f0forge_pipeline.instruments.naming import family_of, guess_instruments, left_out
from f0forge_pipeline.instruments.words import words

# Shares of a file's energy that other files explain.
_IS_THEIR_SUM = 0.98
_IS_COVERED = 0.9
_LOWEST_GAIN = 0.3
_FULL_SET = 4  # stems, which are worth more than a remainder that holds them
_MOST_STEMS_TO_SUM = 12


def unnamed_mix(names: Names, openings: Openings) -> Path | None:
    """The one file that names no instrument, if it is the sum of all the others."""
    unnamed = [file for file, name in names.items() if guess_instruments(name) == ["unknown"]]
    if len(unnamed) != 1 or not 2 < len(names) <= _MOST_STEMS_TO_SUM:
        return None
    mix = openings[unnamed[0]]
    parts = {file: name for file, name in names.items() if file not in unnamed}
    stems = [openings[file] for file in parts if file not in overlapping(parts, openings)]
    if not mix.any():
        return None
    fit = fit_mix(stems, mix, sr=SR)
    # A stem that is nearly silent may get any gain.
    is_loud = [y @ y > 0.01 * (mix @ mix) for y in stems]
    gains = fit.gains[is_loud]
    has_all = len(gains) > 1 and gains.min() > _LOWEST_GAIN * gains.max()
    return unnamed[0] if has_all and fit.explained > _IS_THEIR_SUM else None


def overlapping(names: Names, openings: Openings) -> dict[Path, str]:
    """The files to leave out so that no sound is there twice, each with the reason."""
    remainders = [file for file, name in names.items() if _is_whole_remainder(name)]
    # The last one may stay, and the voices are the best thing to have apart.
    remainders.sort(key=lambda file: "vocalists" not in guess_instruments(names[file]))
    dropped: dict[Path, str] = {}
    for remainder in remainders:
        others = [file for file in names if file != remainder and file not in dropped]
        if left_out(names[remainder]) and set(others) & set(remainders):
            dropped[remainder] = "overlaps another remainder"
            continue
        inside = [file for file in others if _holds(remainder, file, names, openings)]
        if inside and _cover(inside, remainder, names, openings):
            dropped[remainder] = "holds only what other stems do"
        else:
            dropped |= dict.fromkeys(inside, f"is part of {remainder.name}")
    return dropped


def _is_other(name: str) -> bool:
    """A stem called "other" is whatever the stems beside it leave, so it holds none of them."""
    return is_remainder(name) and not left_out(name) and bool({"other", "others"} & {*words(name)})


def _is_whole_remainder(name: str) -> bool:
    return is_remainder(name) and not _is_other(name)


def _holds(remainder: Path, file: Path, names: Names, openings: Openings) -> bool:
    lacking = set(map(family_of, left_out(names[remainder])))
    instrument = guess_instruments(names[file])[0]
    if lacking and instrument != "unknown":
        return family_of(instrument) not in lacking
    if _is_other(names[file]):
        return True
    # A guitar beside an "Instrumental" was either taken from it or played over it.
    length = min(len(openings[remainder]), len(openings[file]))
    whole, part = openings[remainder][:length], openings[file][:length]
    # What a separator leaves of an absent voice is faint, and is a trace of the remainder.
    is_voice = family_of(instrument) == "vocal"
    return not is_voice and bool(whole @ part > 0.5 * (part @ part))


def _cover(inside: list[Path], remainder: Path, names: Names, openings: Openings) -> bool:
    if len(inside) >= _FULL_SET or any(_is_other(names[file]) for file in inside):
        return True
    whole = openings[remainder]
    if not whole.any():
        return False
    return fit_mix((openings[file] for file in inside), whole, sr=SR).explained > _IS_COVERED
