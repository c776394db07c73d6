# A scan of two detectors that runs in seconds. The tests give it tiny.yaml's model.
ifo: [H1, L1]
scan:
  model: tiny.yaml
  shard_seconds: 512
  injections: {an_hour: 110, approximant: IMRPhenomD, precessing: false, snr: [7, 30]}
simulation:
  start: 1240000760
  seconds: 500
  gaps_an_hour: 5
  glitches_an_hour: 100
  unlisted_an_hour: 0
  scattering_an_hour: 0
  mergers_an_hour: 30
condor: {accounting_group: igwn.dev.o4.cbc.explore.test}
