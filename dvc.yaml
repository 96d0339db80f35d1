# Outputs persist between runs, so each stage redoes only the tracks that changed.
stages:
  demo:
    desc: Compose and render the demo corpus, unless the project has manifests of its own
    cmd: f0forge stage demo
    deps: [data_manifests]
    params: [manifests, demo]
    outs:
      - demo: {cache: false}

  generate:
    desc: Compose and render music with exact labels, if generate.minutes is above 0
    cmd: f0forge stage generate
    deps: [sound_fonts, chord_voicings]
    params: [generate, synthesize.bank, transcribe.voicings]
    outs:
      - build/generated: &work {cache: false, persist: true}

  recombine:
    desc: Mix training stems across songs and with composed parts, if recombine.minutes is above 0
    cmd: f0forge stage recombine
    always_changed: true # as catalog is, and for its reason
    deps: [demo]
    outs:
      - build/recombined: *work

  catalog:
    desc: List the tracks, draw the splits, and note the content of every input and of the code
    cmd: f0forge stage catalog
    # The audio lives wherever the manifests say, out of DVC's sight, so this stage always looks.
    always_changed: true
    deps: [demo, build/generated, build/recombined]
    outs:
      - build/catalog.json: *work

  fonts:
    desc: Measure the presets of the sound-font bank
    cmd: f0forge stage fonts
    deps: [build/catalog.json]
    outs:
      - build/work/fonts: *work

  weights:
    desc: Fit the gain of each stem in the mix
    cmd: f0forge stage weights
    deps: [build/catalog.json]
    params: [recipe, weights]
    outs:
      - build/work/weights: *work

  annotate:
    desc: Label the monophonic stems
    cmd: f0forge stage annotate
    deps: [build/catalog.json]
    params: [recipe, annotate]
    outs:
      - build/work/annotate: *work

  transcribe:
    desc: Transcribe keyboards and guitars
    cmd: f0forge stage transcribe
    deps: [build/catalog.json]
    params: [recipe, seed, transcribe]
    outs:
      - build/work/transcribe: *work

  synthesize:
    desc: Play the transcriptions on the nearest presets
    cmd: f0forge stage synthesize
    deps: [build/catalog.json, build/work/annotate, build/work/transcribe, build/work/fonts]
    params: [recipe, synthesize]
    outs:
      - build/work/synthesize: *work

  audit:
    desc: Score each stem's labels against its audio, and against its reference if it has one
    cmd: f0forge stage audit
    deps: [build/catalog.json, build/work/weights, build/work/annotate, build/work/synthesize]
    params: [audit]
    outs:
      - build/work/audit: *work

  remix:
    desc: Write each mix's audio and JAMS file
    cmd: f0forge stage remix
    deps: [build/catalog.json, build/work/weights, build/work/annotate, build/work/synthesize, build/work/audit]
    params: [recipe, seed, audit]
    outs:
      - build/mixes: &product {persist: true}

  shards:
    desc: Write features and targets; fail here if any track is broken
    cmd: f0forge stage shards
    deps: [build/catalog.json, build/mixes]
    params: [recipe, shards]
    outs:
      - build/shards: *product
      - build/summary.json: *work
    metrics:
      - build/metrics.json: *work

  report:
    desc: Draw the pages to see and hear the labels in
    cmd: f0forge inspect build --out report --params params.yaml
    deps: [build/catalog.json, build/mixes, build/summary.json]
    outs:
      - report: *work

  train:
    desc: Train, or resume; a run with other settings or data is set aside
    cmd: f0forge train build --out runs/model --params params.yaml --restart
    deps: [build/shards]
    params: [train]
    outs:
      - runs/model/model.onnx: *product
      - runs/model/model.keras: *product
      - runs/model/live: *work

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
