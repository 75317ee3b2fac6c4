# Sourced by the other scripts. `use_environment [EXTRA]` makes or refreshes the virtual
# environment, and sets $python. It installs again only when pyproject.toml has changed.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${JAXMOO_VENV:-$root/.venv}
python=$venv/bin/python

find_python() {
    for candidate in ${PYTHON:-python3.11 python3 python3.12 python3.13 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "jaxmoo needs Python 3.11 or newer. Set PYTHON to its path." >&2
    return 2
}

use_environment() {
    local extra=${1:-} base wanted
    local stamp=$venv/installed-${extra:-base}
    # The checkout's path is part of the stamp, as an editable install breaks when it moves.
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if [ -x "$python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    echo "Installing jaxmoo into $venv. The first time takes a minute or two." >&2
    if ! "$python" -c 'import pip' 2>/dev/null; then
        base=$(find_python)
        rm -f "$venv"/installed-* "$venv"/bin/python*
        "$base" -m venv "$venv" >&2
    fi
    "$python" -m pip install --quiet --disable-pip-version-check \
        --editable "$root${extra:+[$extra]}" >&2
    echo "$wanted" >"$stamp"
}
