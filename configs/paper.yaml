# The study in arXiv:2507.04628: real H1 glitches of O3a, with strain from GWOSC.
# Put H1_O3a.csv (Gravity Spy, https://zenodo.org/records/5649212) beside this file, then:
#   svdchisq check paper.yaml
#   svdchisq run paper.yaml --out runs/paper
ifo: H1
seed: 1
catalog:
  path: H1_O3a.csv
  min_confidence: 0.9
  classes: [Blip, Tomte, Koi_Fish, Blip_Low_Frequency]
  known_mergers: {gwosc: true}
strain:
  source: gwosc
  # On a LIGO Data Grid cluster, use its frames instead, with the condor lines at the end:
  # source: datafind
  # datafind: {frametype: H1_HOFT_C01, urltype: file}
  # channel: H1:DCS-CALIB_STRAIN_C01
# The paper places its banks on LIGO's H1 curve of 5 September 2019. To do the same:
# noise_curve: {path: H1-O3a-2019-09-05.txt}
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
summary: {live_time_days: 130}
shards: 64
# For `svdchisq dag`, name your own accounting group:
# condor:
#   accounting_group: igwn.dev.o4.cbc.explore.test
#   # With the cluster's frames: read them where they are, on workers that mount them. They come to
#   # about 4 TB, which must not be copied through the submit host.
#   transfer_strain: false
#   extra_lines: ["requirements = ($(requirements:True)) && EPNFS =?= True"]
