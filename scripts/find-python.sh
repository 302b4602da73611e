# Sourced by the bash scripts. It sets `root` to the clone, and `python` to a Python 3.11 or newer.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

for python in "$root/.venv/bin/python" "${PYTHON:-python3}" python3.{15,14,13,12,11} python; do
  if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
    return
  fi
done
echo "dynopt-env needs Python 3.11 or newer. Set PYTHON to its path." >&2
exit 1
