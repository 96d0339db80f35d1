"""From notes to audio: FluidSynth and the bank of sound fonts."""
