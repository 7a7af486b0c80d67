#!/usr/bin/env bash
# Every step of the image. They are kept here so that replay.sh can run them without Docker.
set -euo pipefail
source=/opt/lapqht

# The compiler stays in the image, for forms of other degrees.
bash "$source/scripts/system-packages"
rm -rf /var/lib/apt/lists/*

python3 -m venv /opt/venv
pip=(/opt/venv/bin/pip install --quiet --no-cache-dir --disable-pip-version-check)
"${pip[@]}" -r "$source/requirements.txt"
"${pip[@]}" --no-deps --no-build-isolation "$source"
rm -rf "$source/build"

useradd --uid 1000 --no-create-home --home-dir /tmp lapqht
mkdir -p "$LAPQHT_CACHE_DIR" /results
mpirun -n 2 python "$source/docker/precompile.py"

# --user may name anyone.
chmod -R a+rX "$source"
chmod -R a+rwX "$LAPQHT_CACHE_DIR" /results
rm -rf "$MPLCONFIGDIR"
