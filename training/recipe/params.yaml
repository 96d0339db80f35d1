# The shipped model's data and training. run.sh uses it, and docs/model-card.md explains it.
generate:
  minutes: 140
recombine:
  minutes: 130
shards:
  harmonics: [1] # the model reads spectra of its own, so the HCQT is kept small
