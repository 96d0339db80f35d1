"""The parameters of a build. The defaults are the recipe ``best``; others are laid over them."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, model_validator

from f0forge_pipeline.config.schema import Record, read_yaml, validate
from f0forge_pipeline.config.template import TEMPLATE
from f0forge_pipeline.instruments.naming import instrument_name
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS


def _features_name(name: str) -> str:
    if not re.fullmatch(r"spectra|h?cqt(-(0\.(125|25|5)|[1-9]\d?(\.\d+)?))+", name):
        raise ValueError(f"no features are called {name!r}. Give spectra, cqt-1 or as hcqt-0.5-1-2")
    return name


Recipe = Literal["best", "paper"]
Harmonics = Annotated[tuple[Annotated[float, Field(ge=0.125)], ...], Field(min_length=1)]
Style = Literal["band", "chorale", "ensemble", "piano", "guitar", "solo", "noise"]

FeaturesName = Annotated[str, AfterValidator(_features_name)]

SHIPPED_MODEL = Path("shipped")


class DemoParams(Record):
    artists: int = Field(12, ge=3)
    seconds: float = Field(20, ge=4)
    seed: int = Field(0, ge=0)


class _PieceParams(Record):
    """``minutes`` is the whole length, and ``seconds`` that of a piece. ``rooms`` are impulse
    responses, or folders of them. ``effects`` adds rough voices, compression, noise and codecs.
    """

    minutes: float = Field(0, ge=0)
    seconds: float = Field(16, ge=4, le=600)
    seed: int = Field(0, ge=0)
    rooms: tuple[Path, ...] = ()
    effects: bool = False


class RecombineParams(_PieceParams):
    """With ``solos``, a recording of one instrument gets a band around it.

    ``unaccompanied`` is the share of pieces that have real stems alone.
    """

    solos: bool = True
    unaccompanied: float = Field(0, ge=0, le=1)


class GenerateParams(_PieceParams):
    """``styles`` share the time by these weights. ``validation`` is the share that is held out."""

    styles: dict[Style, PositiveFloat] = Field(
        {"band": 4, "chorale": 3, "ensemble": 1.5, "piano": 0.75, "guitar": 0.75}, min_length=1
    )
    validation: float = Field(0.05, ge=0, le=1)


class SplitParams(Record):
    """The share of artists that each held-out split takes."""

    validation: float = Field(0.12, ge=0, le=1)
    test: float = Field(0.12, ge=0, le=1)
    seed: int = 0

    @model_validator(mode="after")
    def _leave_some(self) -> Self:
        if self.validation + self.test >= 1:
            raise ValueError("validation and test leave no share for training")
        return self


class WeightParams(Record):
    method: Literal["aligned", "absolute"] = "aligned"


class AnnotateParams(Record):
    backend: Literal["fast", "librosa"] = "fast"
    tracker: Literal["combined", "by-instrument", "fixed"] = "combined"
    activity_threshold: float = Field(0.5, ge=0, le=1)
    model: Path = SHIPPED_MODEL

    @property
    def marks_passages(self) -> bool:
        """Whether the tracker says which passages of a label are doubtful."""
        return self.tracker == "combined"


class TranscribeParams(Record):
    piano: Literal["onsets", "adsr"] = "onsets"
    guitar: Literal["mixed", "strums"] = "mixed"
    follow_tuning: bool = True
    labels: Literal["combined", "none"] = "combined"
    voicings: Path = TEMPLATE / "chord_voicings" / "guitar.yaml"
    model: Path = SHIPPED_MODEL


def _monophonic(stated: str) -> str:
    name = instrument_name(stated)
    if INSTRUMENTS[name].kind != "monophonic":
        raise ValueError(f"{name!r} is not monophonic, so it cannot be resynthesised")
    return name


class SynthesizeParams(Record):
    """``sfz``, ``amplifier`` and ``playable`` hold for generated parts as for replacements."""

    bank: Path = TEMPLATE / "sound_fonts" / "bank.yaml"
    match: Literal["notes", "probe"] = "notes"
    sfz: bool = True
    amplifier: bool = True
    playable: bool = True
    resynthesise: tuple[Annotated[str, AfterValidator(_monophonic)], ...] = ()


class AuditLimits(Record):
    """A score above its limit makes a label doubtful. ``shift`` is in seconds, the rest shares."""

    absent: PositiveFloat = 0.15
    unlabelled: PositiveFloat = 0.15
    octave: PositiveFloat = 0.15
    shift: PositiveFloat = 0.04
    chords: PositiveFloat = 0.4
    bleed: PositiveFloat = 0.002


class AuditParams(Record):
    doubtful: Literal["passages", "missing", "keep"] = "passages"
    limits: AuditLimits = AuditLimits()

    @property
    def by_passage(self) -> bool:
        return self.doubtful == "passages"

    def drops_stems(self, *, has_passages: bool) -> bool:
        """Whether a doubt removes a whole label, as it must if no passages were marked."""
        return self.doubtful == "missing" or (self.by_passage and not has_passages)


class ShardParams(Record):
    """The HCQT has these ``harmonics``, and is left out if there are none. ``features`` names any
    other kinds to store.
    """

    backend: Literal["fast", "librosa"] = "fast"
    harmonics: tuple[Annotated[float, Field(ge=0.125)], ...] = (1.0, 2.0, 3.0, 4.0, 5.0)
    features: tuple[FeaturesName, ...] = ()


class TrackerParams(Record):
    """A loop stops, once it has run for ``least_seconds``, when its harmonics' mean amplitude is
    under ``least_amplitude`` or its error is over both ``most_error`` Hz and ``most_error_cents``.

    A ``most_error`` that is stated alone is the limit at every pitch.
    """

    harmonics: int = Field(5, ge=1, le=32)
    gain: float = Field(0.002, gt=0, le=0.05)
    least_amplitude: PositiveFloat = 0.002
    most_error: PositiveFloat = 8
    least_seconds: float = Field(0.06, ge=0, le=10)
    most_error_cents: float = Field(50, ge=0, le=1200)

    @model_validator(mode="before")
    @classmethod
    def _fixed_limit(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.get("most_error_cents") is not None:
            return data
        return data if data.get("most_error") is None else data | {"most_error_cents": 0}


class SeedParams(Record):
    """A seed rises over its surroundings by ``rise``. ``smoothing`` and ``wait`` count points.

    Only a frame's ``most_peaks`` highest spectral peaks give seeds; the paper has 0, for all bands.
    A model's pitches are seeded in up to ``rounds`` rounds, each where no contour follows them yet.
    """

    smoothing: PositiveInt = 12
    rise: float = Field(0.05, ge=0)
    wait: int = Field(8, ge=0)
    threshold: float = Field(0, ge=0, le=1)
    most_peaks: int = Field(8, ge=0)
    rounds: int = Field(3, ge=1, le=20)


class ContourParams(Record):
    tracker: TrackerParams = TrackerParams()
    seeds: SeedParams = SeedParams()
    merge: bool = True


class SlurmParams(Record):
    """One batch job's resources. Workers reach the scheduler over the network ``interface``."""

    interface: str
    cores: PositiveInt = 8
    memory: str = "16GB"
    walltime: str = "04:00:00"
    queue: str | None = None
    account: str | None = None
    directives: tuple[str, ...] = ()


class ClusterParams(Record):
    """Where the work runs. No result depends on these."""

    workers: PositiveInt | None = None
    scheduler: str | None = None
    slurm: SlurmParams | None = None


class BuildParams(Record):
    recipe: Recipe = "best"
    seed: int = Field(0, ge=0)
    manifests: tuple[Path, ...] = (Path("data_manifests"),)
    demo: DemoParams = DemoParams()
    generate: GenerateParams = GenerateParams()
    recombine: RecombineParams = RecombineParams()
    splits: SplitParams = SplitParams()
    weights: WeightParams = WeightParams()
    annotate: AnnotateParams = AnnotateParams()
    transcribe: TranscribeParams = TranscribeParams()
    synthesize: SynthesizeParams = SynthesizeParams()
    audit: AuditParams = AuditParams()
    shards: ShardParams = ShardParams()
    contours: ContourParams = ContourParams()
    cluster: ClusterParams = ClusterParams()

    @property
    def labellers(self) -> tuple[Path, ...]:
        """The trained models that label stems."""
        return (self.annotate.model, self.transcribe.model)

    def for_build(self) -> Self:
        """The same, with ``shards`` decided: a subclass adds what the model to train needs."""
        return self


RECIPES: dict[str, dict[str, Any]] = {
    "best": {},
    "paper": {
        "weights": {"method": "absolute"},
        "annotate": {"tracker": "fixed"},
        "transcribe": {
            "piano": "adsr",
            "guitar": "strums",
            "follow_tuning": False,
            "labels": "none",
        },
        "synthesize": {"match": "probe", "sfz": False, "amplifier": False, "playable": False},
        "recombine": {"solos": False},
        "audit": {"doubtful": "keep"},
        "contours": {"tracker": {"most_error_cents": 0}, "seeds": {"rounds": 1}},
    },
}

P = TypeVar("P", bound=BuildParams)


def load_params(schema: type[P], path: Path | None = None, **overrides: Any) -> P:
    """Lay the recipe, then the file, then ``overrides`` over the defaults. None leaves as is."""
    stated = read_yaml(path) if path else {}
    _anchor(stated, "transcribe", "voicings", path)
    _anchor(stated, "synthesize", "bank", path)
    _anchor_rooms(stated, path)
    _anchor(stated, "annotate", "model", path)
    _anchor(stated, "transcribe", "model", path)
    stated = overlay(stated, overrides)
    recipe = RECIPES.get(str(stated.get("recipe")), {})
    return validate(schema, overlay(recipe, stated), source=path or "options")


def _anchor(stated: dict[str, Any], section: str, key: str, path: Path | None) -> None:
    """Read a path from the parameter file's folder, and make it one that workers can follow."""
    values = stated.get(section)
    if not path or not isinstance(values, dict) or not isinstance(values.get(key), str):
        return
    if Path(values[key]) != SHIPPED_MODEL:
        values[key] = Path(os.path.normpath((path.parent / values[key]).absolute()))


def _anchor_rooms(stated: dict[str, Any], path: Path | None) -> None:
    """As ``_anchor``, for a list of paths or a single one."""
    for section in (stated.get("generate"), stated.get("recombine")):
        if not path or not isinstance(section, dict) or not section.get("rooms"):
            continue
        names = section["rooms"] if isinstance(section["rooms"], list) else [section["rooms"]]
        if all(isinstance(name, str) for name in names):
            rooms = (path.parent / Path(name).expanduser() for name in names)
            section["rooms"] = [Path(os.path.normpath(room.absolute())) for room in rooms]


def overlay(base: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in top.items():
        below = merged.get(key) or {}
        if isinstance(value, dict) and isinstance(below, dict):
            merged[key] = overlay(below, value)
        elif value is not None or key not in merged:
            merged[key] = value
    return merged
