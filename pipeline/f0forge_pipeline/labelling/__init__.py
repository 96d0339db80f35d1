"""From one stem to its label: for the build, for recombination and for `f0forge annotate`."""
