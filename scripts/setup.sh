# Shared by the shell scripts, which set $root to the project's folder.

PYTHON_VERSION=$(cat "$root/.python-version")

QT_PACKAGES="libgl1 libegl1 libgl1-mesa-dri libglib2.0-0 libfontconfig1 fonts-dejavu-core \
libdbus-1-3 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 \
libxcb-xinerama0 libxcb-image0 libxcb-render-util0 libgssapi-krb5-2"

# What `scripts/test --all` adds. face-alignment is installed without its second OpenCV.
OPTIONAL_PACKAGES="torch dlib-bin face_recognition_models"
FAN_PACKAGE="face-alignment>=1.5"
# Compiling these takes a toolchain that few machines have, so an older wheel is better.
PIP_OPTIONS="--prefer-binary --only-binary av,numba,llvmlite --no-compile --quiet --disable-pip-version-check"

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

# Succeeds if the program $1 is a Python of the version in .python-version, or a later one.
is_supported() {
    "$1" -c "import sys; sys.exit(sys.version_info < (${PYTHON_VERSION/./, }))" 2>/dev/null
}

# Makes an empty environment in the folder $1, with PYTHON or the version in .python-version.
make_environment() {
    local python="${PYTHON:-python$PYTHON_VERSION}"
    # pyenv offers the version that the current folder's .python-version names.
    if ! (cd "$root" && is_supported "$python"); then
        echo "Python $PYTHON_VERSION is needed; see docs/install.md. Install it, or set PYTHON to it." >&2
        exit 1
    fi
    (cd "$root" && "$python" -c 'import ensurepip' 2>/dev/null) ||
        require_packages "python$PYTHON_VERSION-venv"
    (cd "$root" && "$python" -m venv --clear "$1")
}

# Makes .venv, and runs `pip install` with these arguments and the versions in constraints.txt,
# unless that was done already.
install() {
    local stamp
    is_supported "$root/.venv/bin/python" || make_environment "$root/.venv"
    stamp="$root/.venv/installed-$({ echo "$@"; cat "$root/pyproject.toml" "$root/constraints.txt"; } | cksum | cut -d' ' -f1)"
    if [ ! -e "$stamp" ]; then
        echo "Installing into .venv; this takes a few minutes, once: $*"
        (
            cd "$root"
            .venv/bin/pip install $PIP_OPTIONS --constraint constraints.txt "$@" || {
                echo "The versions in constraints.txt cannot be installed here; trying others." >&2
                .venv/bin/pip install $PIP_OPTIONS "$@"
            }
        )
        compile_packages "$root/.venv"
        touch "$stamp"
    fi
}

# Compiles an environment's modules on all cores, where pip would use one.
compile_packages() {
    # Some packages hold files that are not meant to compile.
    "$1/bin/python" -m compileall -qq -j 0 "$1/lib" >/dev/null 2>&1 || true
}

# Runs the tests with the Python environment in $1. The other arguments go to pytest.
run_tests() {
    local environment=$1 screen=()
    shift
    if [ "$(uname)" = Linux ]; then
        # Qt's offscreen platform has no OpenGL, so the window gets a screen of its own.
        export QT_QPA_PLATFORM=xcb
        screen=(xvfb-run --auto-servernum --server-args "-screen 0 1600x1000x24")
    fi
    ${screen[@]+"${screen[@]}"} "$environment/bin/pytest" --quiet --numprocesses 2 --dist worksteal "$@"
}
