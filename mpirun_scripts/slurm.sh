#!/bin/sh
# Usage: sbatch slurm.sh CONFIG DIR, from a shell in which `svdchisq` and your MPI are on PATH.
# At the time limit Slurm sends SIGTERM, which stops the ranks cleanly. Submit again to go on.
#SBATCH --job-name=svdchisq
#SBATCH --ntasks=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
set -eu
config=${1:?usage: sbatch slurm.sh CONFIG DIR} out=${2:?usage: sbatch slurm.sh CONFIG DIR}
shift 2
# If each rank is alone in its MPI world, name the interface: srun --mpi=pmix, or --mpi=pmi2.
exec srun --kill-on-bad-exit svdchisq run "$config" --out "$out" --mpi "$@"
