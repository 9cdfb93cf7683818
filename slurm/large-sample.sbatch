#!/bin/bash
# One large sample, shared by all tasks. With dcftp, a requeued job goes on from its finished pages.
#
#   sbatch --ntasks=256 slurm/large-sample.sbatch sample hardcore --kappa0 1 --range 1 \
#       --box 1e5 1e5 --method dcftp --out discs.h5
#
#SBATCH --job-name=gibbs-large-sample
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# Slurm runs a copy of this file, so ask it where the original is. Up to 22.05 it adds the arguments.
IFS= read -r original < <(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o)
until [[ -f $original || $original != *' '* ]]; do original=${original% *}; done
# shellcheck source=slurm/common.sh
source "${MPI_GIBBS_SLURM:-$(dirname "$original")}/common.sh" || exit 2

run_resumably "$@" --ranks-per-sample "$tasks"
