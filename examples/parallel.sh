#!/bin/sh
# A sweep in shards with GNU parallel, and then its merge:
#   ./parallel.sh sweep.toml 8 results/sweep
# With a shared file system, PARALLEL='--sshloginfile hosts --workdir .' spreads it over machines.
set -eu
# Without any slash at its end, so that the shards lie beside the result.
out=$(dirname -- "$3")/$(basename -- "$3")

seq "$2" | parallel --quote kalmanac sweep "$1" --threads 1 --shard "{}/$2" --out "$out-shards/{}" >/dev/null
kalmanac merge "$out"-shards/* --out "$out"
