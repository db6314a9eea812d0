# Sourced by the other scripts. `prepare REQUIREMENT` makes .venv and installs into it when needed,
# and `check_python` ends the script unless $python can run cpenv.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
python=${PYTHON:-python3}
oldest_python=$(sed -n 's/^requires-python = ">=\(.*\)"/\1/p' "$root/pyproject.toml")

is_new_enough() {
  "$1" -c "import sys; sys.exit(sys.version_info < (${oldest_python/./, }))" 2> /dev/null
}

check_python() {
  if ! is_new_enough "$python"; then
    local found
    found=$("$python" --version 2> /dev/null) || found="not a program that runs"
    echo "cpenv needs Python $oldest_python or later, and $python is $found." >&2
    echo "Name another one, as in: PYTHON=python$oldest_python $0" >&2
    exit 2
  fi
}

is_prepared() {
  cmp -s "$root/pyproject.toml" "$venv/installed$1"
}

install() {
  (cd "$root" && "$venv/bin/python" -m pip install --quiet --editable "$1" >&2)
}

prepare() {
  if is_prepared "$1"; then
    return
  elif is_new_enough "$venv/bin/python"; then
    echo "Installing into $venv; this happens once." >&2
    install "$1"
  else
    check_python
    echo "Setting up $venv; this happens once." >&2
    if ! { "$python" -m venv --clear "$venv" >&2 && install "$1"; }; then
      rm -rf "$venv"  # It would keep the next try from using another Python.
      exit 1
    fi
  fi
  "$venv/bin/python" -m compileall -q "$root/cpenv" "$root/agents" >&2
  cp "$root/pyproject.toml" "$venv/installed$1"
}
