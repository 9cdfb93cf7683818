# shellcheck shell=bash
# What the batch scripts share: the Python, the launcher, and signal-and-requeue.
#
#   PYTHON                  the Python that has mpi_gibbs (default: the checkout's .venv, else python3)
#   MPI_GIBBS_MPIRUN        the launcher, without -n (default: srun with the --mpi that suits the library)
#   MPI_GIBBS_MAX_REQUEUES  how often a job may requeue itself (default 50)
#   MPI_GIBBS_SLURM         the folder of this file, if the batch script is not beside it

set -euo pipefail

readonly STOPPED=75
checkout=$(dirname "${BASH_SOURCE[0]}")/..
child='' warned='' ended=''

# Slurm warns this shell alone, so pass the warning on. SIGTERM reaches the ranks directly.
trap 'warned=1; [[ -z $child ]] || kill -USR1 "$child" 2>/dev/null || true' USR1
trap 'ended=1' TERM

if [[ -z ${PYTHON:-} ]]; then
    PYTHON=$checkout/.venv/bin/python
    [[ -x $PYTHON ]] || PYTHON=python3
fi

fail() {
    printf 'mpi-gibbs: error: %s\n' "$1" >&2
    exit 2
}

# Sets the array `words` to the words of $1. Quotes group as in a shell, but nothing is expanded or run.
split_words() {
    local script='import shlex, sys; print(*shlex.split(sys.argv[1]), "end", sep="\0", end="")'
    mapfile -d '' words < <("$PYTHON" -c "$script" "$1" 2>/dev/null)
    ((${#words[@]})) || fail "cannot split this into words; is a quote left open? $1"
    unset 'words[-1]'
}

# Sets MPI_GIBBS_MPIRUN, unless the user has. Asking for the vendor does not start MPI.
choose_launcher() {
    local script='import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; print(MPI.get_vendor()[0])'
    local vendor
    command -v "$PYTHON" >/dev/null || fail "there is no $PYTHON; set PYTHON to the Python that has mpi_gibbs"
    if [[ -z ${MPI_GIBBS_MPIRUN:-} ]]; then
        vendor=$("$PYTHON" -c "$script" 2>/dev/null) || vendor=none
        if [[ $vendor != 'Open MPI' ]]; then
            export MPI_GIBBS_MPIRUN='srun --mpi=pmi2 --kill-on-bad-exit'
        elif [[ $(srun --mpi=list 2>/dev/null) == *pmix* ]]; then
            export MPI_GIBBS_MPIRUN='srun --mpi=pmix --kill-on-bad-exit'
        else
            export MPI_GIBBS_MPIRUN=mpirun
        fi
    fi
}

requeue() {
    local most=${MPI_GIBBS_MAX_REQUEUES:-50}
    [[ $most =~ ^[0-9]+$ ]] || fail "MPI_GIBBS_MAX_REQUEUES must be a whole number, not $most"
    if ((${SLURM_RESTART_COUNT:-0} >= 10#$most)); then
        echo "mpi-gibbs: not requeued again after $most requeues; submit the same job to continue" >&2
    elif [[ $(squeue --noheader --jobs "$(this_job)" --format %T) == RUNNING && -z $ended ]]; then
        echo "mpi-gibbs: requeueing job $(this_job)" >&2
        scontrol requeue "$(this_job)"
    fi
}

# In an array, the last task's plain id names the whole array.
this_job() {
    if [[ -n ${SLURM_ARRAY_JOB_ID:-} ]]; then
        echo "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
    else
        echo "$SLURM_JOB_ID"
    fi
}

# Runs a command that stops with status 75 on SIGUSR1, and requeues the job if it did.
# A cancelled job stays cancelled, and Slurm itself requeues after preemption or the loss of a node.
run_and_requeue() {
    local status=$STOPPED
    if [[ -z $warned$ended ]]; then
        "$@" &
        child=$!
        while kill -0 "$child" 2>/dev/null; do
            wait "$child" || true # returns early at each signal
        done
        status=0
        wait "$child" || status=$?
        child=''
    fi
    # A launcher may hide the status, and a warning that comes before Python has started kills the ranks.
    if ((status == STOPPED)) || [[ -n $warned && $status != [023] ]]; then
        status=$STOPPED
        requeue
    fi
    exit "$status"
}

# Runs mpi-gibbs with these arguments on all tasks of the job.
run_resumably() {
    (($#)) || fail "give the command after the script's name, such as: sample --config job.toml"
    choose_launcher
    split_words "$MPI_GIBBS_MPIRUN"
    run_and_requeue "${words[@]}" -n "${SLURM_NTASKS:-1}" "$PYTHON" -m mpi_gibbs "$@" --resume
}

# Runs a scaling study inside this job's allocation.
run_study() {
    choose_launcher
    export PYTHON
    run_and_requeue "$checkout/scripts/scaling" "$1" --cores "${SLURM_NTASKS:-1}" --resume "${@:2}"
}
