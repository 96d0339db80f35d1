"""Splits a stem's name into words."""

import re
import unicodedata
from functools import lru_cache

from f0forge_pipeline.instruments import vocabulary
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS

_LONGEST_NAME = 300
_WORD = re.compile(r"[A-Z]{2,}s(?![a-z])|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_a-zA-Z]+")
_STANDARD = {
    other: word for word, others in vocabulary.SPELLINGS.items() for other in others.split()
}


def split(name: str) -> list[str]:
    """Words and numbers, also split where the case changes: ``BassDI2`` is bass, di, 2."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return [word.lower() for word in _WORD.findall(plain)]


def standard(word: str) -> str:
    return _STANDARD.get(word, word)


KNOWN_WORDS = {
    *_STANDARD,
    *(
        word
        for text in (
            *INSTRUMENTS,
            *vocabulary.SYNONYMS.values(),
            *vocabulary.WEAK.values(),
            vocabulary.MICROPHONE_WORDS,
            vocabulary.PLACEMENT_WORDS,
            vocabulary.PLAIN_WORDS,
        )
        for word in split(text)
    ),
}


@lru_cache(maxsize=4096)
def _unjoin(word: str) -> tuple[str, ...] | None:
    """``leadvox`` as lead and vox: only if known words make up all of it."""
    if word in KNOWN_WORDS:
        return (word,)
    for cut in range(min(len(word) - 2, 16), 1, -1):
        head = word[:cut]
        # Short words turn up inside others by chance.
        if head not in KNOWN_WORDS or (cut == 2 and head not in ("ac", "hi", "bg", "ld", "no")):
            continue
        rest = _unjoin(word[cut:])
        if rest and (len(rest[0]) > 2 or rest == ("di",)):
            return (head, *rest)
    return None


def spelt_words(name: str) -> list[str]:
    return [part for word in split(name[:_LONGEST_NAME]) for part in _unjoin(word) or [word]]


def words(name: str) -> list[str]:
    """The words in their standard spellings: ``leadvox`` is lead, vocal."""
    return [standard(word) for word in spelt_words(name)]
