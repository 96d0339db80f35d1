# Parameters of `dvc repro`. docs/pipeline.md and docs/training.md explain each.
# A blank value takes the recipe's or the model's own; the comments give the choices.

recipe: best # or paper
seed: 0

# Manifests, or folders of them. While there are none, the demo corpus is used.
manifests: [data_manifests]

demo:
  artists: 12
  seconds: 20
  seed: 0

generate: # composed music, with exact labels, joins the dataset
  minutes: 0
  seconds: 16 # of each piece
  seed: 0
  styles: {band: 4, chorale: 3, ensemble: 1.5, piano: 0.75, guitar: 0.75} # or solo, noise
  validation: 0.05
  rooms: [] # measured impulse responses, or folders of them
  effects: false # true adds rough and doubled voices, compression, halls, noise, hum and codecs

recombine: # so do new mixes of the training songs' stems, across songs and with composed parts
  minutes: 0
  seconds: 16
  seed: 0
  rooms: []
  effects: false
  unaccompanied: 0 # the share of pieces that have real stems and no band
  solos: # true (best) puts a band around a solo recording; false (paper)

splits: # shares of the artists; a manifest's own `split:` wins
  validation: 0.12
  test: 0.12
  seed: 0

weights:
  method: # aligned (best) or absolute (paper)

annotate:
  backend: fast # or librosa, the slow reference
  tracker: # combined (best: the model and pYIN), by-instrument (pYIN alone) or fixed (paper)
  model: shipped # or a run's folder: the model that helps to label
  activity_threshold: 0.5 # for the fixed tracker

transcribe:
  piano: # onsets (best) or adsr (paper)
  guitar: # mixed (best) or strums (paper)
  follow_tuning: # true (best) or false (paper)
  labels: # of real chords, in original mixes: combined (best: the model and madmom) or none (paper)
  model: shipped
  voicings: chord_voicings/guitar.yaml

synthesize:
  bank: sound_fonts/bank.yaml
  match: # notes (best) or probe (paper)
  # These three are true (best) or false (paper), and hold for generated music too.
  sfz: # SFZ libraries join the bank
  amplifier: # electric guitars go through drive, cabinet and room
  playable: # a guitar plays only what one hand can hold
  resynthesise: [] # monophonic instruments to rebuild along their labels, as [electric bass]

audit:
  doubtful: # passages (best) become unknown, whole stems go missing, or keep (paper)
  limits: # a stem that scores above one of these is doubtful
    absent: 0.15
    unlabelled: 0.15
    octave: 0.15
    shift: 0.04
    chords: 0.4
    bleed: 0.002

shards: # they hold the features of the model under `train`
  backend: fast # or librosa, the slow reference
  harmonics: # those of an HCQT to store, whatever the model under `train` reads, as [1, 2, 3]
  features: [] # other features to store as well, as [spectra, cqt-1]

contours: # for `f0forge contours --params params.yaml`
  tracker:
    harmonics: 5
    gain: 0.002
    least_amplitude: 0.002
    least_seconds: 0.06
    most_error: # 8 Hz. If only this limit is stated, it holds at every pitch
    most_error_cents: # 50 (best) or 0 (paper): the limit wherever this is the wider one
  seeds:
    smoothing: 12
    rise: 0.05
    wait: 8
    threshold: 0
    most_peaks: 8
    rounds: # of seeding what no contour follows yet, with --model: 3 (best) or 1 (paper)
  merge: true

cluster: # where the work runs: changing this rebuilds nothing
  workers: # one for each core
  scheduler: # tcp://host:8786 joins a running Dask cluster
  slurm: # {interface: ib0, cores: 8, memory: 16GB, walltime: "04:00:00"} starts one

train:
  model: compact # or sextet, paper, deep-salience, dnn, 2lr, vgg, resnet18, resnet34
  tasks: # any of [multif0, melody, bass, vocal, piano, guitar]
  width: # scales the numbers of channels; 1 is the paper's size
  unet: # true puts a U-Net in front
  extended: # true gives sextet two more blocks, and a network that refines single lines
  onsets: # true extends sextet further, by an output for the onsets of notes
  harmonics: # of the HCQT; by default, the model's own or the shards'
  start: # a run, .h5 weights or `shipped`, to fine-tune; leave `model` blank then
  safeguards: # false lets a fine-tuning forget, as a stage of a new model's training may
  mixes: # any of [orig, rmx, rmx-p, rmx-pg]
  balance: # tasks or time
  repeats: # {"Live *": 3} draws those tracks, or artists, three times as often
  augment: # true or false
  pooled_thresholds: # true weighs each validation artist alike, in place of each mix
  seed: 0
  precision: float32 # or mixed_float16, mixed_bfloat16
  epochs:
  steps_per_epoch:
  validation_steps:
  batch_size: # for each device
  patch_frames:
  learning_rate:
  schedule: # cosine, plateau or constant
  optimizer: # adam, muon or sgd
  patience:
