# Shared by scripts/run and scripts/test, which set $root to the project's folder.

QT_PACKAGES="libgl1 libegl1 libgl1-mesa-dri libglib2.0-0 libfontconfig1 fonts-dejavu-core \
libdbus-1-3 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 \
libxcb-xinerama0 libxcb-image0 libxcb-render-util0 libgssapi-krb5-2"

# Installs Debian packages when root; otherwise prints the line that does, and stops.
require_packages() {
    command -v dpkg-query >/dev/null || return 0
    local package missing=""
    for package in "$@"; do
        # Ubuntu 24.04 and Debian 13 add t64 to some names.
        dpkg-query -W -f '${Status}\n' "$package" "${package}t64" 2>/dev/null |
            grep -q "ok installed" || missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    if [ "$(id -u)" != 0 ]; then
        echo "System packages are missing. Run this, then try again:" >&2
        echo "  sudo apt-get update && sudo apt-get install -y$missing" >&2
        exit 1
    fi
    echo "Installing$missing"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $missing >/dev/null
}

# Makes .venv, and runs `pip install` with these arguments unless that was done already.
install() {
    local python="${PYTHON:-python3}" stamp
    if [ ! -x "$root/.venv/bin/pip" ]; then
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "Python 3.11 or newer is needed. Set PYTHON to one." >&2
            exit 1
        fi
        "$python" -c 'import ensurepip' 2>/dev/null || require_packages python3-venv
        "$python" -m venv "$root/.venv"
    fi
    stamp="$root/.venv/installed-$({ echo "$@"; cat "$root/pyproject.toml"; } | cksum | cut -d' ' -f1)"
    if [ ! -e "$stamp" ]; then
        echo "Installing into .venv; this takes a few minutes, once: $*"
        (cd "$root" && .venv/bin/pip install --prefer-binary --no-compile --quiet --disable-pip-version-check "$@")
        # pip would compile on one core. Some packages hold files that are not meant to compile.
        "$root/.venv/bin/python" -m compileall -qq -j 0 "$root/.venv/lib" >/dev/null 2>&1 || true
        touch "$stamp"
    fi
}
