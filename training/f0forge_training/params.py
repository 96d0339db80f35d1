"""The parameters of training. Those left out take the model's own defaults."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from f0forge_pipeline.config.params import BuildParams, Harmonics
from f0forge_pipeline.config.schema import Record
from f0forge_pipeline.dataset.sampling import Balance
from f0forge_pipeline.dsp.features import Features
from f0forge_pipeline.errors import InputError, suggest
from f0forge_pipeline.inference.model import load_model
from f0forge_pipeline.names import Mix, Task
from f0forge_training.models import MODELS

Precision = Literal["float32", "mixed_float16", "mixed_bfloat16"]
Schedule = Literal["cosine", "plateau", "constant"]
Optimizer = Literal["adam", "muon", "sgd"]


class TrainParams(Record):
    """``batch_size`` is for each device. ``patience`` is the stale epochs that stop a run.

    ``start`` is a model to fine-tune, which also decides the network. A fine-tuning has
    ``safeguards`` against forgetting, unless that is false.
    """

    model: str = "compact"
    tasks: tuple[Task, ...] | None = Field(None, min_length=1)
    width: float | None = Field(None, gt=0, le=16)
    unet: bool | None = None
    extended: bool | None = None
    onsets: bool | None = None
    harmonics: Harmonics | None = None
    start: Path | None = None
    safeguards: bool | None = None
    mixes: tuple[Mix, ...] | None = Field(None, min_length=1)
    balance: Balance | None = None
    repeats: dict[str, Annotated[int, Field(ge=1, le=100)]] | None = None
    augment: bool | None = None
    pooled_thresholds: bool | None = None
    seed: int = Field(0, ge=0)
    precision: Precision = "float32"
    epochs: PositiveInt | None = None
    steps_per_epoch: PositiveInt | None = None
    validation_steps: PositiveInt | None = None
    batch_size: PositiveInt | None = None
    patch_frames: int | None = Field(None, gt=0, multiple_of=2)
    learning_rate: PositiveFloat | None = None
    schedule: Schedule | None = None
    optimizer: Optimizer | None = None
    patience: PositiveInt | None = None

    @field_validator("model")
    @classmethod
    def _known_model(cls, name: str) -> str:
        if name not in MODELS:
            raise ValueError(f"there is no model {name!r}. {suggest(name, MODELS)}")
        return name


class ProjectParams(BuildParams):
    """All of params.yaml."""

    train: TrainParams = TrainParams()

    def for_build(self) -> Self:
        """The shards hold what the model to train reads, and else only what ``shards`` states."""
        shards, wanted = self.shards, self._model_features()
        if wanted is None or wanted == Features("hcqt", shards.harmonics):
            return self
        harmonics = shards.harmonics if "harmonics" in shards.model_fields_set else ()
        features = tuple(dict.fromkeys([wanted.name, *shards.features]))
        shards = shards.model_copy(update={"harmonics": harmonics, "features": features})
        return self.model_copy(update={"shards": shards})

    def _model_features(self) -> Features | None:
        """None if the shards' own HCQT will do, or if the run to start from is still to come."""
        if self.train.start:
            try:
                return load_model(self.train.start, self.train.tasks).features
            except InputError:  # training will name the cause
                return None
        features = MODELS[self.train.model].features
        if self.train.harmonics and (features is None or features.kind == "hcqt"):
            return Features("hcqt", self.train.harmonics)
        return features
