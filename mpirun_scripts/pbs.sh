#!/bin/sh
# For PBS Professional and OpenPBS. On Torque, replace the select line by: -l nodes=1:ppn=32,mem=64gb
# Usage: qsub -v CONFIG=paper.yaml,OUT=runs/paper pbs.sh
# Submit from a shell in which `svdchisq` runs and your MPI's module is loaded: -V hands the job
# that environment, LD_LIBRARY_PATH included.
# At the time limit PBS sends SIGTERM, which stops the ranks cleanly. Submit again to go on.
#PBS -N svdchisq
#PBS -V
#PBS -l select=1:ncpus=32:mpiprocs=32:mem=64gb
#PBS -l walltime=01:00:00
#PBS -j oe
set -eu
cd "$PBS_O_WORKDIR"
export PATH="${PBS_O_PATH:-$PATH}" # PBS and the login profile may have reset it
ranks=$(($(wc -l <"$PBS_NODEFILE")))
exec "${MPIRUN:-mpirun}" -n "$ranks" svdchisq run "${CONFIG:?}" --out "${OUT:?}" --mpi
