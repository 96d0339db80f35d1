"""The bank file: which fonts there are, and which of their programs stand for each instrument."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from pydantic import Field

from f0forge_pipeline.config.schema import Record, read_yaml, validate
from f0forge_pipeline.corpus.manifest import InstrumentName
from f0forge_pipeline.errors import check_version
from f0forge_pipeline.labels.source import File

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


class Font(Record):
    file: File
    programs: Programs


def bundled_font() -> Path:
    """The General MIDI font that comes with pretty_midi."""
    spec = find_spec("pretty_midi")
    assert spec and spec.origin
    return Path(spec.origin).with_name("TimGM6mb.sf2")


def read_bank(path: Path) -> list[Font]:
    """The fonts that are on this machine. One beside the bank file hides another of its name."""
    bank = validate(_BankFile, read_yaml(path), source=path)
    check_version(path, "font bank", bank.version, VERSION)
    folders = [path.parent, bundled_font().parent, *map(Path, _SYSTEM_FOLDERS)]
    listed = (folder / name.expanduser() for name in bank.fonts for folder in folders)
    dropped = (f for f in sorted(path.parent.glob("[!.]*")) if f.suffix.lower() in (".sf2", ".sf3"))
    found: dict[str, Path] = {}
    for file in (*dropped, *listed):
        if file.is_file():
            found.setdefault(file.name, file.absolute())
    return [
        Font(file=file, programs=bank.custom.get(name, bank.programs))
        for name, file in sorted(found.items())
    ]


def general_midi_fonts(path: Path) -> list[Path]:
    """The bank's fonts that have no programs of their own."""
    custom = validate(_BankFile, read_yaml(path), source=path).custom
    return [font.file for font in read_bank(path) if font.file.name not in custom]
