# The demo, with a statistic from a file outside the package. docs/own-statistics.md explains it.
ifo: H1
seed: 1
catalog:
  classes: [Blip, Tomte, Koi_Fish, Blip_Low_Frequency]
strain: {source: simulated}
simulation: {per_class: 400}   # scored glitches; the training set comes on top
basis:
  training_size: 100
  vectors: 3
banks:
  mass_bins: [[20, 30], [30, 40], [40, 50], [50, 60], [60, 70]]
injections: {per_bin: 800}
quiet_times: 500
noise_draws: 500
safety: {per_population: 60}
shards: 16
statistics:
  own: [autocorrelation.py]   # files beside this one, or importable modules
