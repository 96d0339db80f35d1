"""Pitch contours by harmonic locked loops: seeds, tracking, merging, files and tuning."""
