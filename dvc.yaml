# Outputs persist between runs, so each stage redoes only the tracks that changed.
# They are all cached, so `dvc pull` brings a whole build to another machine.
stages:
  demo:
    desc: Compose and render the demo corpus, unless the project has manifests of its own
    cmd: f0forge stage demo
    deps: [data_manifests]
    params: [manifests, demo]
    outs:
      - demo

  generate:
    desc: Compose and render music with exact labels, if generate.minutes is above 0
    cmd: f0forge stage generate
    always_changed: true # rooms and sample libraries may lie out of DVC's sight
    outs:
      - build/generated: &kept {persist: true}

  recombine:
    desc: Mix training stems across songs and with composed parts, if recombine.minutes is above 0
    cmd: f0forge stage recombine
    always_changed: true # as catalog is, and for its reason
    deps: [demo]
    outs:
      - build/recombined: *kept

  catalog:
    desc: List the tracks, draw the splits, and note the content of every input and of the code
    cmd: f0forge stage catalog
    # The audio lives wherever the manifests say, out of DVC's sight, so this stage always looks.
    always_changed: true
    deps: [demo, build/generated, build/recombined]
    outs:
      - build/catalog.json: *kept

  fonts:
    desc: Measure the presets of the sound-font bank
    cmd: f0forge stage fonts
    deps: [build/catalog.json]
    outs:
      - build/work/fonts: *kept

  # The stages of one track.
  weights:
    desc: Fits the gain of each stem in the original mix
    cmd: f0forge stage weights
    deps:
      - build/catalog.json
      - build/work/fonts
    params: [recipe, weights]
    outs:
      - build/work/weights: *kept

  annotate:
    desc: Labels the monophonic stems by a model and pYIN, and checks the corpus's own labels
    cmd: f0forge stage annotate
    deps:
      - build/catalog.json
      - build/work/fonts
    params: [recipe, annotate]
    outs:
      - build/work/annotate: *kept

  transcribe:
    desc: Labels the polyphonic stems by a model and madmom, and writes keys and guitars as MIDI
    cmd: f0forge stage transcribe
    deps:
      - build/catalog.json
      - build/work/fonts
    params: [recipe, seed, transcribe]
    outs:
      - build/work/transcribe: *kept

  synthesize:
    desc: Makes the audio that stands in for a stem in remixes, with labels that are exact
    cmd: f0forge stage synthesize
    deps:
      - build/catalog.json
      - build/work/fonts
      - build/work/annotate
      - build/work/transcribe
    params: [recipe, synthesize]
    outs:
      - build/work/synthesize: *kept

  audit:
    desc: Scores each stem's labels against its audio, and looks for bleed, residue and wrong names
    cmd: f0forge stage audit
    deps:
      - build/catalog.json
      - build/work/fonts
      - build/work/weights
      - build/work/annotate
      - build/work/transcribe
      - build/work/synthesize
    params: [recipe, annotate, audit]
    outs:
      - build/work/audit: *kept

  remix:
    desc: Writes a track's mixes, each as audio, a JAMS file, and the same labels as arrays
    cmd: f0forge stage remix
    deps:
      - build/catalog.json
      - build/work/fonts
      - build/work/weights
      - build/work/annotate
      - build/work/synthesize
      - build/work/audit
    params: [recipe, seed, annotate, audit]
    outs:
      - build/mixes: *kept

  shards:
    desc: Turns a track's mixes into the features and targets that models train on
    cmd: f0forge stage shards
    deps:
      - build/catalog.json
      - build/work/fonts
      - build/mixes
    params: [recipe, shards]
    outs:
      - build/shards: *kept
      - build/summary.json: *kept
    metrics:
      - build/metrics.json: {cache: false, persist: true}

  # The stages that use the dataset.
  report:
    desc: Draw the pages to see and hear the labels in
    cmd: f0forge inspect build --out report --params params.yaml
    deps: [build/catalog.json, build/mixes, build/summary.json]
    outs:
      - report: *kept

  train:
    desc: Train, or resume; a run with other settings or data is set aside
    cmd: f0forge train build --out runs/model --params params.yaml --restart
    deps: [build/shards]
    params: [train]
    outs:
      - runs/model/model.onnx: *kept
      - runs/model/model.keras: *kept
      - runs/model/live: *kept

  evaluate:
    desc: Score the test split; add the manifests of other test sets after "build"
    cmd: f0forge evaluate build --model runs/model --out scores
    deps: [build/catalog.json, build/shards, runs/model/model.onnx]
    outs:
      - scores/tracks.csv: {cache: false}
      - scores/scores.png: {cache: false}
    metrics:
      - scores/metrics.json: {cache: false}

plots:
  - scores/scores.png
  - loss:
      x: step
      y:
        runs/model/live/plots/metrics/training_loss.tsv: training_loss
        runs/model/live/plots/metrics/validation_loss.tsv: validation_loss
      x_label: epoch
      y_label: loss
