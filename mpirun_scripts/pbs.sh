#!/bin/sh
# Usage: qsub -v CONFIG=paper.yaml,OUT=runs/paper,PATH pbs.sh
# At the time limit PBS sends SIGTERM, which stops the ranks cleanly. Submit again to go on.
#PBS -N svdchisq
#PBS -l select=1:ncpus=32:mpiprocs=32:mem=64gb
#PBS -l walltime=01:00:00
#PBS -j oe
set -eu
cd "$PBS_O_WORKDIR"
ranks=$(($(wc -l <"$PBS_NODEFILE")))
exec "${MPIRUN:-mpirun}" -n "$ranks" svdchisq run "${CONFIG:?}" --out "${OUT:?}" --mpi
