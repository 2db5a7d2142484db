#!/bin/sh
# A sweep in shards with GNU parallel, and then its merge:
#   examples/parallel.sh examples/sweep.toml 8 results/sweep
# With a shared file system, PARALLEL='--sshloginfile hosts --workdir .' spreads it over machines.
set -eu

seq "$2" | parallel --quote kalmanac sweep "$1" --threads 1 --shard "{}/$2" --out "$3-shards/{}" >/dev/null
kalmanac merge "$3"-shards/* --out "$3"
