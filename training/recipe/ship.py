"""Puts a finished run into the package: python ship.py RUN. Only its weights are kept."""

import shutil
import sys
from pathlib import Path

from f0forge_pipeline.inference.model import FILE, SHIPPED
from f0forge_training.checkpoint import FILE as CHECKPOINT
from f0forge_training.checkpoint import Checkpoint, load_checkpoint, save_checkpoint

if __name__ == "__main__":
    run = Path(sys.argv[1])
    trained = load_checkpoint(run)
    SHIPPED.mkdir(exist_ok=True)
    (SHIPPED / CHECKPOINT).unlink(missing_ok=True)
    save_checkpoint(SHIPPED, Checkpoint(trained.plan, trained.progress, [], trained.model_weights))
    shutil.copyfile(run / FILE, SHIPPED / FILE)
