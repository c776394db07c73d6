# The size of the study in arXiv:2507.04628, on simulated noise and simulated glitches.
ifo: H1
seed: 1
catalog:
  classes: [Blip, Tomte, Koi_Fish, Blip_Low_Frequency]
strain: {source: simulated}
simulation:
  counts: {Blip: 3000, Tomte: 700, Koi_Fish: 1200, Blip_Low_Frequency: 1300}
conditioning: {psd_duration: 16, psd_segment: 1}   # the paper's 16 s
basis:
  training_size: 100
  vectors: 3
banks:
  mass_bins: [[20, 30], [30, 40], [40, 50], [50, 60], [60, 70]]
injections:
  per_bin: 3000
  distance_mpc: [1000, 3000]   # the paper's
quiet_times: 3000
noise_draws: 4000
safety: {per_population: 300}
