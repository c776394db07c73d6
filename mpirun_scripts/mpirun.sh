#!/bin/sh
# Usage: mpirun.sh RANKS CONFIG DIR [more options of `svdchisq run`]
# Run it again after any failure: only what is missing is done.
set -eu
if [ $# -lt 3 ]; then
    echo "usage: $0 RANKS CONFIG DIR [--set key=value]..." >&2
    exit 2
fi
ranks=$1 config=$2 out=$3
shift 3
exec "${MPIRUN:-mpirun}" -n "$ranks" svdchisq run "$config" --out "$out" --mpi "$@"
