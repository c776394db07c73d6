# The study behind the model that ships with svdchisq: binary black holes of 7 to 250 solar masses.
# `make model` learns that model from this study and the public real blips; see docs/method.md.
# Run as it stands, it measures the same bank on simulated glitches.
ifo: H1
seed: 1
catalog:
  classes: [Blip, Tomte, Koi_Fish, Blip_Low_Frequency]
strain: {source: simulated}
simulation: {per_class: 1000}
conditioning: {template_span: 3.35}   # with its window, a template then fits in 4 s
basis:
  training_size: 300
  pool_factor: 1.15
banks:
  mass_bins: [[7, 250]]
  spins: [-0.9, 0.9]
  sparse_below: 15
statistics:
  psd_variation: true
injections:
  per_bin: 4000
  approximant: IMRPhenomXPHM
  precessing: true
  mass_index: -1.5
  min_mass_ratio: 0.25
  snr: [4, 60]
  distance_mpc: [10, 40000]
quiet_times: 300
noise_draws: 2000
unlisted_glitches: 2100
safety:
  per_population: 400
  populations:
    precessing: {masses: [7, 250], precessing: true, approximant: IMRPhenomXPHM}
    light: {masses: [7, 15], precessing: true, approximant: IMRPhenomXPHM}
robustness: {bases: 0}
summary:
  mass_bands: [40, 100, 200]
shards: 32
