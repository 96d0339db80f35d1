"""The limits on input. Each is far above real use, and keeps a faulty file from filling memory."""

AUDIO_HOURS = 3
AUDIO_CHANNELS = 64
SAMPLE_RATES = (4_000, 768_000)
JOINED_RECORDINGS = 10_000  # in one audio file
STEMS_PER_SONG = 512

YAML_BYTES = 64 * 2**20  # also once its aliases are expanded
YAML_VALUES = 4_000_000
NESTING = 32

LABEL_BYTES = 128 * 2**20
MIDI_BYTES = 8 * 2**20
REVIEW_BYTES = 2 * 2**20
PITCHES_AT_ONCE = 256
