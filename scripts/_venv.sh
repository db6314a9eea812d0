# Sourced by run, test and docs: `prepare REQUIREMENT` makes .venv and installs into it when needed.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

is_prepared() {
  cmp -s "$root/pyproject.toml" "$venv/installed$1"
}

prepare() {
  if ! is_prepared "$1"; then
    echo "Setting up $venv; this happens once." >&2
    [ -x "$venv/bin/python" ] || "${PYTHON:-python3}" -m venv "$venv" >&2
    (cd "$root" && "$venv/bin/python" -m pip install --quiet --editable "$1" >&2)
    "$venv/bin/python" -m compileall -q "$root/cpenv" "$root/agents" >&2
    cp "$root/pyproject.toml" "$venv/installed$1"
  fi
}
