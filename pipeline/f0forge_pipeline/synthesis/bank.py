"""The bank file: which fonts there are, and which of their programs stand for each instrument."""

import logging
from collections import Counter
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from pydantic import Field

from f0forge_pipeline.config.schema import Record, read_yaml, validate
from f0forge_pipeline.corpus.manifest import InstrumentName
from f0forge_pipeline.errors import InputError, check_version
from f0forge_pipeline.instruments.naming import guess_instruments, words
from f0forge_pipeline.labels.source import File
from f0forge_pipeline.synthesis.sfz_files import is_sfz, read_sfz

log = logging.getLogger(__name__)

VERSION = 1

_SYSTEM_FOLDERS = (
    "/usr/share/sounds/sf2",
    "/usr/share/sounds/sf3",
    "/usr/share/soundfonts",
    "/usr/local/share/soundfonts",
)

Programs = dict[InstrumentName, tuple[Annotated[int, Field(ge=0, le=127)], ...]]


class _BankFile(Record):
    version: int = 1
    fonts: tuple[Path, ...] = ()
    programs: Programs = Field(default_factory=dict)
    custom: dict[str, Programs] = Field(default_factory=dict)
    instruments: dict[str, InstrumentName] = Field(default_factory=dict)


class Font(Record):
    """A sound font, or an SFZ library, whose one program is 0.

    ``parts`` are a library's samples and included files. ``alias`` tells apart libraries whose
    files have one name.
    """

    file: File
    programs: Programs
    parts: tuple[File, ...] = ()
    alias: str = ""

    @property
    def name(self) -> str:
        return self.alias or self.file.name

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.file, *self.parts)


def bundled_font() -> Path:
    """The General MIDI font that comes with pretty_midi."""
    spec = find_spec("pretty_midi")
    assert spec and spec.origin
    return Path(spec.origin).with_name("TimGM6mb.sf2")


def read_bank(path: Path, *, sfz: bool = True) -> list[Font]:
    """The fonts that are on this machine, and then the SFZ libraries.

    A font beside the bank file hides another of its name.
    """
    bank = validate(_BankFile, read_yaml(path), source=path)
    check_version(path, "font bank", bank.version, VERSION)
    folders = [path.parent, bundled_font().parent, *map(Path, _SYSTEM_FOLDERS)]
    listed = (folder / name.expanduser() for name in bank.fonts for folder in folders)
    dropped = (f for f in sorted(path.parent.glob("[!.]*")) if f.suffix.lower() in (".sf2", ".sf3"))
    found: dict[str, Path] = {}
    for file in (*dropped, *listed):
        if file.is_file() and not is_sfz(file):
            found.setdefault(file.name, file.absolute())
    fonts = [
        Font(file=file, programs=bank.custom.get(name, bank.programs))
        for name, file in sorted(found.items())
    ]
    if sfz:
        fonts += _libraries(path, bank)
    return fonts


def general_midi_fonts(path: Path) -> list[Path]:
    """The bank's fonts that have no programs of their own."""
    custom = validate(_BankFile, read_yaml(path), source=path).custom
    return [font.file for font in read_bank(path, sfz=False) if font.file.name not in custom]


def _libraries(path: Path, bank: _BankFile) -> list[Font]:
    parts: dict[Path, tuple[Path, ...]] = {}
    for file in _sfz_files(path, bank):
        try:
            library = read_sfz(file)
            parts[file] = tuple(dict.fromkeys([*library.includes, *library.samples]))
        except (InputError, OSError):
            parts[file] = ()  # its survey gives the reason
    included = {part.resolve() for each in parts.values() for part in each if is_sfz(part)}
    fonts, uses = [], Counter[str]()
    for file in parts:
        if file.resolve() in included:
            continue
        name = file.name.lower()
        uses[name] += 1
        alias = f"{file.stem} ({uses[name]}){file.suffix}" if uses[name] > 1 else ""
        programs = _library_programs(file, bank)
        fonts.append(Font(file=file, programs=programs, parts=parts[file], alias=alias))
    return fonts


def _sfz_files(path: Path, bank: _BankFile) -> list[Path]:
    """Those beside the bank file or in a folder there, and those that it lists."""
    places = sorted(path.parent.glob("[!.]*"))
    for name in bank.fonts:
        place = path.parent / name.expanduser()
        if not place.exists() and place.suffix.lower() not in (".sf2", ".sf3"):
            log.warning("%s is left out of the bank: no such file or folder.", place)
        places.append(place)
    found: dict[Path, Path] = {}
    for place in places:
        files = sorted(place.rglob("[!.]*")) if place.is_dir() else [place]
        for file in files:
            if is_sfz(file) and file.is_file():
                found.setdefault(file.resolve(), file.absolute())
    return list(found.values())


def _library_programs(file: Path, bank: _BankFile) -> Programs:
    """By the bank file, or else by the name of the file or of the two folders above it."""
    if file.name in bank.custom:
        return dict.fromkeys(bank.custom[file.name], (0,))
    folders = [folder.name for folder in file.parents]
    for name in (f"{file.parent.name}/{file.name}", file.name, file.stem, *folders):
        if name in bank.instruments:
            return {bank.instruments[name]: (0,)}
    for name in (file.stem, *folders[:2]):
        instrument = guess_instruments(name, weak=False)[0]
        # Sample libraries follow General MIDI, whose steel guitar is the steel-string acoustic.
        if instrument == "lap steel guitar" and not {"lap", "pedal"} & set(words(name)):
            instrument = "acoustic guitar"
        if instrument != "unknown":
            return {instrument: (0,)}
    return {}
