#!/usr/bin/env bash
#SBATCH --job-name=zakai-driver
#SBATCH --output=zakai-%j.out
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=04:00:00
#SBATCH --requeue
#
# A sweep on SLURM. This small job drives it, and submits the workers as further jobs.
#
#     sbatch workflows/slurm.sbatch
#     JOBS=50 CORES=32 sbatch workflows/slurm.sbatch mine.yaml -m 'seed=range(100)' \
#         cluster.queue=compute cluster.account=mylab cluster.interface=ib0 store=mine.zarr
#
# Submit it with zakai on the PATH, from a folder that the nodes share. If it is pre-empted or runs
# out of time, the same command goes on from what is stored.
set -euo pipefail

if [[ $# -eq 0 ]]; then
  set -- benes -m model.params.gain=1,2,4 'seed=range(10)' store=outputs/slurm.zarr
fi
cores=${CORES:-1}
exec zakai run cluster=slurm "cluster.workers=${JOBS:-2}" "cluster.cores=$cores" \
  "cluster.memory=${cores}GiB" "$@"
