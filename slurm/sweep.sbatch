#!/bin/bash
# A parameter sweep as a job array. Task N adds the options on line N of TABLE to the command, and
# writes FOLDER/N.h5. Blank lines and lines that start with # do not count.
#
#   sbatch --array=1-20 --ntasks=4 slurm/sweep.sbatch TABLE FOLDER sample strauss --range 1 --box 100 100
#
#SBATCH --job-name=gibbs-sweep
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# Slurm runs a copy of this file, so ask it where the original is. Up to 22.05 it adds the arguments.
IFS= read -r original < <(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o)
until [[ -f $original || $original != *' '* ]]; do original=${original% *}; done
# shellcheck source=slurm/common.sh
source "${MPI_GIBBS_SLURM:-$(dirname "$original")}/common.sh" || exit 2

(($# >= 3)) || fail "usage: sbatch --array=1-N sweep.sbatch TABLE FOLDER COMMAND [options]"
table=$1 folder=$2 task=${SLURM_ARRAY_TASK_ID:-}
[[ -n $task ]] || fail "a sweep is a job array; submit it with --array=1-N"
[[ -f $table && -r $table ]] || fail "cannot read the table $table"
mapfile -t lines < <(grep -Ev '^[[:space:]]*(#|$)' <"$table")
((task >= 1 && task <= ${#lines[@]})) || fail "$table has no line $task; submit with --array=1-${#lines[@]}"

mkdir -p -- "$folder"
split_words "${lines[task - 1]}"
run_resumably "${@:3}" "${words[@]}" --out="$folder/$task.h5"
