"""The stages, in their order. This is the one list of them: the build, the `stage` command and
dvc.yaml all follow it.
"""

# Each is a function of one track: the STAGE of the module of its name.
TRACK_STAGES = ("weights", "annotate", "transcribe", "synthesize", "audit", "remix", "shards")
PROJECT_STAGES = ("demo", "generate", "recombine", "catalog", "fonts", *TRACK_STAGES)
