# One model for all heavier binary black holes, measured as a search would use it: one wide bank,
# one threshold and a realistic population. The data is simulated; docs/study.md says how to learn
# from real glitches instead.
ifo: H1
seed: 1
catalog:
  classes: [Blip, Tomte, Koi_Fish, Blip_Low_Frequency]
strain: {source: simulated}
simulation: {per_class: 1000}
conditioning: {template_span: 4}   # the lightest templates last 3.7 s
basis:
  training_size: 300
  pool_factor: 1.15
banks:
  mass_bins: [[15, 250]]
  spins: [-0.9, 0.9]
statistics:
  psd_variation: true
injections:
  per_bin: 4000
  approximant: IMRPhenomXPHM
  precessing: true
  mass_index: -1.5
  min_mass_ratio: 0.25
  snr: [4, 60]                     # drawn by SNR, and weighted to be uniform in volume
  distance_mpc: [10, 40000]
quiet_times: 300
noise_draws: 2000
unlisted_glitches: 2100            # at 100 a day, three of them may pass the weekly threshold
safety:
  per_population: 400              # a loss of 5% is then known to 2%
  populations:
    aligned: {masses: [15, 250], spins: [-0.9, 0.9]}
    precessing: {masses: [15, 250], precessing: true, approximant: IMRPhenomXPHM}
    too_light: {masses: [10, 15], spins: [-0.9, 0.9]}
    too_heavy: {masses: [250, 300], spins: [0, 0.9]}
robustness: {bases: 0}
summary:
  mass_bands: [100, 200]
shards: 32
