version: 2
tracks:
- id: a
  mix: left.wav
  mix_right: right.wav
  review: a.review.txt
  stems:
  - file: [voice.L.wav, voice.R.wav]
    stereo: true
    instrument: male singer
    labels: {file: a.csv, melody_only: true, min_confidence: 0.6, unknown: [[0.1, 0.2]]}
