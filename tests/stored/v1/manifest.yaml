version: 1
name: stored example
root: .
tracks:
- id: a
  artist: A
  split: train
  stems:
  - id: voice
    file: a.wav
    instrument: male singer
    role: melody
    labels: {file: a.pv, unit: midi, hop: 0.02}
- id: b
  split: validate
  mix: a.wav
  labels:
    vocal: {file: a.pv, unit: midi, hop: 0.02}
  absent: [piano]
