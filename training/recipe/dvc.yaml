# Makes the shipped model. Link the recordings here as `data`, and run `dvc repro`.
stages:
  predecessor:
    desc: Take the model of the release 5a484ad, which labels the stems and starts the training
    cmd:
      - mkdir -p work/predecessor
      - git -C ../.. archive 5a484ad:training/f0forge_training/shipped | tar -x -C work/predecessor
    outs:
      - work/predecessor: {cache: false}

  prepare:
    desc: Import the corpora, and split them
    cmd: python prepare.py data work/manifests
    deps: [prepare.py, references.py]
    outs:
      - work/manifests: {cache: false}

  generate:
    desc: Compose and render music with exact labels
    cmd: f0forge generate --out work/composed --params params.yaml
    deps: [work/manifests/bank.yaml]
    params: [generate, synthesize]
    outs:
      - work/composed: &kept {cache: false, persist: true}

  recombine:
    desc: Label the training stems, and mix them anew
    cmd: f0forge generate work/manifests/stems --out work/recombined --params params.yaml
    deps: [work/manifests/stems, work/manifests/bank.yaml, work/predecessor]
    params: [recombine, annotate, transcribe, synthesize]
    outs:
      - work/recombined: *kept

  build:
    desc: Take the corpora and the new music to shards
    cmd: f0forge build work/manifests/training work/composed work/recombined --out work/build --params params.yaml
    deps: [work/manifests/training, work/composed, work/recombined, work/predecessor]
    params: [annotate, transcribe, synthesize]
    outs:
      - work/build/shards: *kept

  train:
    desc: Train, or resume
    cmd: f0forge train work/build --out work/run --params params.yaml
    deps: [work/build/shards, work/predecessor]
    params: [train]
    outs:
      - work/run/model.onnx: *kept

  evaluate:
    desc: Score the test sets
    cmd: f0forge evaluate work/manifests/test/*.yaml --model work/run --out work/scores
    deps: [work/manifests/test, work/run/model.onnx]
    metrics:
      - work/scores/metrics.json: {cache: false}
