# The composed music that validates.
generate:
  minutes: 16
  seconds: 12
  seed: 2
  validation: 1
  styles: {band: 3, chorale: 3, ensemble: 2, piano: 2, guitar: 3, solo: 3, noise: 0.6}
  rooms: [data/rooms]
  effects: true
synthesize: {bank: work/banks/unheard/bank.yaml}
