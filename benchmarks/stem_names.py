"""How often a stem's file name gives the right family of instrument.

The table has the columns song, file and class, with the classes of MS500 (H. Zhang, 2022).
The rules were written on two thirds of its songs; the other third is held out.
"""

import argparse
import csv
import zlib
from collections import Counter
from pathlib import Path

from f0forge_pipeline.instruments.naming import family_of, guess_instruments

CLASSES = {
    "vocal": "Lead_Vocal Backing_Vocal Choir",
    "bass": "Electric_Bass Synth_Bass Double_Bass",
    "guitar": "Electric_Guitar Acoustic_Guitar",
    "keys": "Piano Electric_Piano Synthesizer Electric_Organ",
    "drums": "Drum_Kick Drum_Snare Drum_Tom Drum_HiHat Drum_Cymbals Drum_Overheads Drum_Room",
}
FAMILIES = {name: family for family, names in CLASSES.items() for name in names.split()}


def outcome(guess: list[str], family: str) -> str:
    """A guess that adds a second family to the right one is wrong."""
    if guess == ["unknown"]:
        return "unknown"
    return "right" if set(map(family_of, guess)) == {family} else "wrong"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--misses", action="store_true", help="List those of the development part.")
    options = parser.parse_args()
    with options.table.open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["class"] in FAMILIES]

    counts = {"development": Counter[str](), "held out": Counter[str]()}
    for row in rows:
        part = "development" if zlib.crc32(row["song"].encode()) % 3 else "held out"
        guess = guess_instruments(Path(row["file"]).stem)
        result = outcome(guess, FAMILIES[row["class"]])
        counts[part][result] += 1
        if options.misses and part == "development" and result != "right":
            print(result, row["class"], row["file"], " + ".join(guess), sep="\t")

    print("| Part | Names | Right | Wrong | Unknown |\n|---|---|---|---|---|")
    for part, count in counts.items():
        shares = (
            f"{count[result] / count.total():.1%}" for result in ("right", "wrong", "unknown")
        )
        print(f"| {part} | {count.total()} | {' | '.join(shares)} |")


if __name__ == "__main__":
    main()
