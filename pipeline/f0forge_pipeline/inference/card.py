"""A model's card: all that is needed to run its network, stored in the model file."""

from typing import Any, Literal

from pydantic import Field, PositiveInt

from f0forge_pipeline.config.schema import Record, validate
from f0forge_pipeline.dsp.features import Kind
from f0forge_pipeline.errors import check_version
from f0forge_pipeline.grid import GRID
from f0forge_pipeline.names import Task

VERSION = 4
CARD_KEY = "f0forge"
SKIP_ONSETS = "skip_onsets"  # an optional input: given any value, the onsets come out empty
SKIP_LINES = "skip_lines"  # likewise: melody, bass and vocal come out as zeros

Decoder = Literal["bins", "smooth", "median"]


class Card(Record):
    """The network sees ``context`` frames on each side, and takes a multiple of ``stride`` frames.
    One with a ``window`` takes just that many, and gives the middle one. A ``downsampled`` one
    works on cells of many bins and frames, so it needs little memory for its number of weights.
    One with ``onsets`` has a second output: the probability that a note starts, for each task,
    semitone and ONSET_FRAMES frames.

    ``model`` only names the architecture. What is ``seen`` was trained or validated on.
    """

    version: int = VERSION
    model: str
    tasks: tuple[Task, ...]
    grid: dict[str, float] = GRID
    features: Kind = "hcqt"
    harmonics: tuple[float, ...]
    context: int = Field(ge=0)
    stride: PositiveInt = 2
    window: PositiveInt | None = None
    downsampled: bool = False
    decoder: Decoder = "bins"
    onsets: bool = False
    thresholds: dict[Task, float] = Field(default_factory=dict)
    credits: tuple[str, ...] = ()
    tracks_seen: tuple[str, ...] = ()
    artists_seen: tuple[str, ...] = ()


def read_card(stored: dict[str, Any], source: object) -> Card:
    """From the metadata of a model file of any format version."""
    check_version(source, "model", stored.get("version"), VERSION)
    if stored["version"] < 3:
        # Of the networks that those versions could hold, only the downsampled one has this stride.
        stored = stored | {"downsampled": stored.get("stride") == 4}
    return validate(Card, stored, source=source)
