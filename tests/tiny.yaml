# A campaign that runs in seconds, on simulated data.
catalog: {classes: [Blip, Tomte]}
simulation: {per_class: 12}
basis: {training_size: 6, pool_factor: 1}
banks: {mass_bins: [[50, 60], [60, 70]], extend: false}   # the shipped bank takes seconds to build
statistics: {own: ../configs/autocorrelation.py}
injections: {per_bin: 16, distance_mpc: [1000, 3000]}
quiet_times: 6
noise_draws: 30
unlisted_glitches: 6
safety: {per_population: 2, populations: {heavy: {masses: [70, 100]}}}
robustness: {bases: 2}
summary: {bootstrap: 50, live_time_days: 30}
shards: 3
condor: {accounting_group: igwn.dev.o4.cbc.explore.test}
