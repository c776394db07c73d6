# Score every second of a detector's strain. As it stands, this scans two hours of simulated strain:
#   svdchisq run scan.yaml --out runs/scan
# docs/search.md shows how to scan real strain, and docs/config.md explains each key.
ifo: H1
seed: 1
scan:
  model: search.yaml       # a model.h5 or a campaign's folder; or a study's config, to learn it first
  shard_seconds: 2048
  injections: {an_hour: 300}
strain: {source: simulated}
simulation:
  seconds: 7200
  drift: 0.05              # the scatter of the noise's amplitude
  gaps_an_hour: 1
  glitches_an_hour: 30
  unlisted_an_hour: 6
  scattering_an_hour: 1    # episodes, each of many arches
  mergers_an_hour: 2
