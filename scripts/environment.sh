# Sourced by the other scripts. `prepare EXTRAS` makes .venv and installs the project into it,
# unless that is already done for this pyproject.toml.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv="$root/.venv"

find_python() {
  for python in "${PYTHON:-python3}" python3.14 python3.13 python3.12 python3.11 python; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$python"
      return
    fi
  done
  echo "dynopt-env needs Python 3.11 or newer. Set PYTHON to its path." >&2
  return 1
}

prepare() {
  local stamp="$venv/installed-${1:-core}" python
  cmp -s "$root/pyproject.toml" "$stamp" && return
  echo "Installing into $venv (first use only)..." >&2
  if [ ! -x "$venv/bin/pip" ]; then
    python=$(find_python)
    "$python" -m venv "$venv"
  fi
  "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
    --editable "$root${1:+[$1]}" >&2
  cp "$root/pyproject.toml" "$stamp"
  cp "$root/pyproject.toml" "$venv/installed-core"
}
