# Rerank one detector's triggers from a whole PyCBC search. docs/config.md explains each key.
#   svdchisq run rerank.yaml --out runs/rerank-H1
rerank:
  model: model.h5
  triggers: H1-INSPIRAL*.hdf      # job files, or one merged file
  bank: bank.hdf
  strain: frames/H-*.gwf
  rank_by: odds                   # leave it out to overwrite no column, and use `svdchisq pycbc`
  # injection_file: injections.hdf
# condor: {accounting_group: YOUR.TAG, request_memory_mb: 2000}
