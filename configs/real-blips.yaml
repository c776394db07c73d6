# Real glitches in simulated noise: low-frequency blips of L1 in O3a, in the paper's mass bins.
# docs/inputs.md says how to get the two files. Put them beside this one, then:
#   svdchisq run real-blips.yaml --out runs/real-blips
ifo: L1
seed: 1
catalog:
  classes: [Blip_Low_Frequency]
strain:
  source: snippets
  paths: L1-O3a-low-frequency-blips.h5
noise_curve: {path: L1-O3a-2019-04-29.txt}
conditioning: {psd_duration: 16, psd_segment: 1}   # the paper's 16 s
basis:
  training_size: 100
  vectors: 3
banks:
  mass_bins: [[20, 30], [30, 40], [40, 50], [50, 60], [60, 70]]
injections:
  per_bin: 2000
  distance_mpc: [1000, 6000]
quiet_times: 200
noise_draws: 1000
# The public set of 2,289 stands for 130 days. Scale this to the part of it that you have.
summary: {live_time_days: 87}
shards: 16
