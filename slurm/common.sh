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

# Each task has one core, and a BLAS would start a thread for every core of the node.
export OMP_NUM_THREADS=${OMP_NUM_THREADS:-1}
export OPENBLAS_NUM_THREADS=${OPENBLAS_NUM_THREADS:-1}

# Given only --nodes, Slurm says how many tasks there are in a list such as 4(x2),3.
count_tasks() {
    local total=0 entry entries
    IFS=, read -ra entries <<<"${SLURM_NTASKS:-${SLURM_TASKS_PER_NODE:-1}}"
    for entry in "${entries[@]}"; do
        [[ $entry =~ ^([0-9]+)(\(x([0-9]+)\))?$ ]] || fail "cannot count the tasks in $entry; give --ntasks"
        total=$((total + BASH_REMATCH[1] * ${BASH_REMATCH[3]:-1}))
    done
    echo "$total"
}

fail() {
    printf 'mpi-gibbs: error: %s\n' "$1" >&2
    exit 2
}

tasks=$(count_tasks)

# Sets the array `words` to the words of $1. Quotes group as in a shell, but nothing is expanded or run.
split_words() {
    local script='import shlex, sys; print(*shlex.split(sys.argv[1]), "end", sep="\0", end="")'
    mapfile -d '' words < <("$PYTHON" -c "$script" "$1" 2>/dev/null)
    ((${#words[@]})) || fail "cannot split this into words; is a quote left open? $1"
    unset 'words[-1]'
}

# Prints the --mpi that srun needs for this library: "site" for the site's default, or nothing if none will do.
plugin_for() {
    local library=${1,,} offered plugin wanted=(pmi2)
    case $library in
        *'cray mpich'*) wanted=(cray_shasta site) ;;
        *'open mpi'*) wanted=(pmix) ;;
        *'intel(r) mpi'*) # under srun it speaks whatever the library in this variable does
            case ${I_MPI_PMI_LIBRARY:-} in
                '') wanted=() ;;
                *libpmix*) wanted=(pmix) ;;
                *libpmi2*) wanted=(pmi2) ;;
                *) wanted=(site) ;;
            esac
            ;;
        *--with-pmix*) wanted=(pmix pmi2) ;;
    esac
    offered=$(srun --mpi=list 2>&1) || true
    for plugin in "${wanted[@]}"; do
        if [[ $plugin == site || $offered == *"$plugin"* ]]; then
            echo "$plugin"
            return
        fi
    done
}

# Sets MPI_GIBBS_MPIRUN, unless the user has. Asking for the library's version does not start MPI.
choose_launcher() {
    local script='import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI
print(MPI.Get_library_version().replace("\0", ""))'
    local plugin=site
    command -v "$PYTHON" >/dev/null || fail "there is no $PYTHON; set PYTHON to the Python that has mpi_gibbs"
    [[ -z ${MPI_GIBBS_MPIRUN:-} ]] || return 0
    [[ -n ${SLURM_MPI_TYPE:-} ]] || plugin=$(plugin_for "$("$PYTHON" -c "$script" 2>/dev/null || true)")
    case $plugin in
        site) export MPI_GIBBS_MPIRUN='srun --kill-on-bad-exit' ;;
        '') export MPI_GIBBS_MPIRUN=mpirun I_MPI_JOB_SIGNAL_PROPAGATION=${I_MPI_JOB_SIGNAL_PROPAGATION:-1} ;;
        *) export MPI_GIBBS_MPIRUN="srun --mpi=$plugin --kill-on-bad-exit" ;;
    esac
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
    run_and_requeue "${words[@]}" -n "$tasks" "$PYTHON" -m mpi_gibbs "$@" --resume
}

# Runs a scaling study inside this job's allocation.
run_study() {
    choose_launcher
    export PYTHON
    run_and_requeue "$checkout/scripts/scaling" "$1" --cores "$tasks" --resume "${@:2}"
}
