"""How often each check of a stem's sound is right, by kind of stem, and what it costs."""

import argparse
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

from f0forge_pipeline.audit.chords import score_chords
from f0forge_pipeline.config.params import AuditLimits
from f0forge_pipeline.dsp.levels import relative_level
from f0forge_pipeline.grid import SR
from f0forge_pipeline.inference.model import load_model
from f0forge_pipeline.listening.pitched import is_pitched, pitched_frames
from f0forge_pipeline.listening.verdicts import holds_chords, suggest_instrument
from harness import cpu_seconds
from listening_stems import cases


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real recordings")
    parser.add_argument("--fonts", type=Path, default=Path("/usr/share/sounds"))
    parser.add_argument("--tuning", action="store_true", help="the stems that set the limits")
    args = parser.parse_args()

    model = load_model(None)
    sums, suggestions = defaultdict(Counter), defaultdict(Counter)
    for group, _, y in cases(args.data, args.fonts, held_out=not args.tuning):
        frames_seconds, frames = cpu_seconds(partial(pitched_frames, y, model))
        suggest_seconds, suggestion = cpu_seconds(partial(suggest_instrument, y, model))
        by_peaks, _ = score_chords(y, relative_level(y), is_low=group == "bass")
        suggestions[group][suggestion] += 1
        sums[group].update(
            stems=1,
            minutes=len(y) / SR / 60,
            pitched=int(is_pitched(y, frames)),
            frames=frames.mean(),
            chords=int(holds_chords(y, model)),
            by_peaks=int(by_peaks > AuditLimits().chords),
            frames_seconds=frames_seconds,
            suggest_seconds=suggest_seconds,
        )

    print(f"{'':<18} stems pitched frames s/min | chords by peaks | s/stem suggestions")
    for group, total in sorted(sums.items()):
        n = total["stems"]
        named = ", ".join(f"{name} {count}" for name, count in suggestions[group].most_common())
        print(
            f"{group:<18} {n:5} {total['pitched']:7} {total['frames'] / n:6.1%} "
            f"{total['frames_seconds'] / total['minutes']:5.2f} | {total['chords']:6} "
            f"{total['by_peaks']:8} | {total['suggest_seconds'] / n:6.2f} {named}"
        )


if __name__ == "__main__":
    main()
