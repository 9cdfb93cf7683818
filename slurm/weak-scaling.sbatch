#!/bin/bash
# A weak-scaling study: the problem grows with the ranks, on 1, 2, 4, ... of the tasks. The options are
# those of scripts/scaling. Add --exclusive to sbatch for timings that other jobs cannot disturb.
#
#   sbatch --ntasks=128 slurm/weak-scaling.sbatch --method point-prs --out weak
#
#SBATCH --job-name=gibbs-weak-scaling
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# Slurm runs a copy of this file, so ask it where the original is. Up to 22.05 it adds the arguments.
IFS= read -r original < <(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o)
until [[ -f $original || $original != *' '* ]]; do original=${original% *}; done
# shellcheck source=slurm/common.sh
source "${MPI_GIBBS_SLURM:-$(dirname "$original")}/common.sh" || exit 2

run_study weak "$@"
