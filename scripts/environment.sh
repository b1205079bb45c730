# Sourced by the other scripts. `prepare <extras>` makes .venv and installs the project into it.
root=$(CDPATH= cd -- "$(dirname -- "$0")/.." && pwd)
venv=${ROTABLES_VENV:-$root/.venv}

find_python() {
    for candidate in "${PYTHON:-python3}" python3.13 python3.12 python3.11 python; do
        if "$candidate" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' \
            2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "Rotables needs Python 3.11, 3.12 or 3.13. Install one, or name it in PYTHON." >&2
    return 1
}

prepare() {
    set -- "$1${ROTABLES_EXTRAS:+,$ROTABLES_EXTRAS}"
    stamp="$venv/installed-$1"
    wanted="$root $(cksum < "$root/pyproject.toml")"
    [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
    echo "Installing into $venv. This happens once and takes a minute or two." >&2
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv "$venv" >&2
    fi
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile \
        -e "$root[$1]" ${ROTABLES_PINS:-} >&2 </dev/null
    # pip would compile on one core, and the packages' own tests too.
    "$venv/bin/python" -m compileall -qq -j0 -x 'site-packages/.*/tests/' "$venv/lib" "$root/src" ||
        true
    echo "$wanted" > "$stamp"
}
