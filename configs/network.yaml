# Search two detectors together. As it stands, this scans an hour of simulated strain:
#   svdchisq run network.yaml --out runs/network
# docs/search.md shows how to scan real strain, and docs/config.md explains each key.
ifo: [H1, L1]
seed: 1
scan:
  shard_seconds: 2048
  background_years: 200    # as far as the strain allows
  injections: {an_hour: 100}
strain: {source: simulated}
simulation:
  seconds: 3600
  drift: 0.05              # each detector has its own drift, gaps and glitches
  gaps_an_hour: 1
  glitches_an_hour: 30
  unlisted_an_hour: 6
  scattering_an_hour: 1
  mergers_an_hour: 4       # these reach both, from a place in the sky
detectors:
  L1:
    noise_curve: {scale: 0.62}   # L1 saw farther than H1 in O3
