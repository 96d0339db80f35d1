# Makes the shipped model. Link the recordings here as `data`, and run `dvc repro`.
stages:
  predecessor:
    desc: Take the model of commit f347c62, which labels the stems and starts the training
    cmd:
      - mkdir -p work/predecessor
      - git -C ../.. archive f347c62:pipeline/f0forge_pipeline/inference/shipped | tar -x -C work/predecessor
    outs:
      - work/predecessor: {cache: false}

  prepare:
    desc: Import the corpora, and split them
    cmd: python prepare.py data work/manifests
    deps: [prepare.py, references.py]
    outs:
      - work/manifests: {cache: false}

  libraries:
    desc: Fetch sampled instruments, and keep some for validation
    cmd: python libraries.py data work/banks
    deps: [libraries.py, references.py]
    outs:
      - work/banks: {cache: false}

  generate:
    desc: Compose and render music with exact labels
    cmd: f0forge generate --out work/composed --params params.yaml
    deps: [work/banks/training]
    params: [generate, synthesize]
    outs:
      - work/composed: &kept {cache: false, persist: true}

  generate_unheard:
    desc: Compose the music that validates, on sounds that never train
    cmd: f0forge generate --out work/unheard --params unheard.yaml
    deps: [work/banks/unheard, unheard.yaml]
    outs:
      - work/unheard: *kept

  recombine:
    desc: Label the training stems, and mix them anew
    cmd: f0forge generate work/manifests/stems --out work/recombined --params params.yaml
    deps: [work/manifests/stems, work/banks/training, work/predecessor]
    params: [recombine, annotate, transcribe, synthesize]
    outs:
      - work/recombined: *kept

  build:
    desc: Take the corpora and the new music to shards
    cmd: f0forge build work/manifests/training work/composed work/unheard work/recombined --out work/build --params params.yaml
    deps: [work/manifests/training, work/composed, work/unheard, work/recombined, work/predecessor]
    params: [annotate, transcribe, synthesize]
    outs:
      - work/build/shards: *kept

  train:
    desc: Train, or resume. oneDNN saves a third of the time, also where it is not the default
    cmd: TF_ENABLE_ONEDNN_OPTS=1 f0forge train work/build --out work/run --params params.yaml
    deps: [work/build/shards, work/predecessor]
    params: [train]
    outs:
      - work/run/model.onnx: *kept

  average:
    desc: Go halfway back to the predecessor's weights, and choose thresholds anew
    cmd: python average.py work/predecessor work/run work/build work/model
    deps: [average.py, work/predecessor, work/run/model.onnx]
    outs:
      - work/model/model.onnx: {cache: false}

  evaluate:
    desc: Score the test sets
    cmd: f0forge evaluate work/manifests/test/*.yaml --model work/model --out work/scores
    deps: [work/manifests/test, work/model/model.onnx]
    metrics:
      - work/scores/metrics.json: {cache: false}
