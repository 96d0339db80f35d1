"""From notes to audio: the bank of sound fonts and SFZ libraries, their players, and amplifiers."""
