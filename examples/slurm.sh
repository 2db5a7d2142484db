#!/bin/sh
# A sweep as a Slurm job array, and then its merge:
#   ./slurm.sh sweep.toml 8 results/sweep
# Repeat it after a time limit: finished runs are kept. SBATCH_* variables choose a partition and more.
set -eu
export SWEEP="$1" SHARDS="$2"
# Without any slash at its end, so that the shards lie beside the result.
OUT=$(dirname -- "$3")/$(basename -- "$3")
export OUT

array=$(sbatch --parsable --array="1-$SHARDS" --wrap \
    'kalmanac sweep "$SWEEP" --shard "$SLURM_ARRAY_TASK_ID/$SHARDS" --out "$OUT-shards/$SLURM_ARRAY_TASK_ID"')
# Also after a shard has failed: the merge then names it, and does not wait in the queue for ever.
sbatch --dependency="afterany:${array%%;*}" --wrap 'kalmanac merge "$OUT"-shards/* --out "$OUT"'
