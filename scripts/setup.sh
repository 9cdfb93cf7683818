# Sourced by the other scripts: `set_up EXTRAS` makes .venv, with its own MPI, and puts it first on PATH.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

set_up() {
    local venv=$ROOT/.venv python=${PYTHON:-python3}
    local stamp="$venv/.installed-$1" wanted
    wanted="$(cksum <"$ROOT/pyproject.toml") $ROOT"
    if [[ ! -x $venv/bin/pip ]]; then
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "mpi_gibbs needs Python 3.11 or later; set PYTHON to one" >&2
            return 1
        fi
        "$python" -m venv "$venv"
    fi
    if [[ $(cat "$stamp" 2>/dev/null) != "$wanted" ]]; then
        echo "installing mpi_gibbs[$1] into .venv" >&2
        (cd "$ROOT" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -e ".[$1]")
        echo "$wanted" >"$stamp"
    fi
    export PATH=$venv/bin:$PATH
}
