#!/bin/sh
# Gathers all that a gateway with no internet needs into a new folder. deploy/README.md says how to use it.
set -eu
[ $# -ge 1 ] || { echo "usage: $0 FOLDER [flags for pip download]" >&2; exit 2; }
bundle=$1 checkout=$(dirname "$0")/.. python=${PYTHON:-python3}
shift

mkdir "$bundle"
"$python" -m pip download --only-binary=:all: --dest "$bundle/wheels" "$@" \
    --require-hashes -r "$checkout/deploy/requirements.txt"
# With pip itself in the bundle, the gateway needs no python3-venv.
"$python" -m pip download --only-binary=:all: --dest "$bundle/wheels" "$@" pip
"$python" -m pip wheel --no-deps --wheel-dir "$bundle/wheels" "$checkout"
cp -R "$checkout/config" "$checkout/deploy" "$checkout/docs" "$bundle"
echo "Copy $bundle to the gateway."
