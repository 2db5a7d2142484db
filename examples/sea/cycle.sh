#!/usr/bin/env bash
# Cycles model.py for 30 days in a new folder, and then checks the sensors. Further arguments go to
# `kalmanac analyze`, as in: cycle.sh tuned --self-tuning tuning.json
set -euo pipefail
model=("${PYTHON:-python3}" "$(cd "$(dirname "$0")" && pwd)/model.py")
kalmanac=${KALMANAC:-kalmanac}
mkdir "${1:?give the name of a new folder}"
cd "$1"
shift

"${model[@]}" start .
for day in $(seq -w 1 30); do
    "${model[@]}" observe truth.nc > observations.csv
    "$kalmanac" analyze --ensemble members/*.nc --observations observations.csv --half-width 300 \
        --innovations "innovations-$day.csv" --figure maps.png --out analysis "$@" > analysis.txt
    echo "day $day: error $("${model[@]}" score truth.nc analysis/*.nc)"
    "${model[@]}" advance members analysis/*.nc
    "${model[@]}" advance . truth.nc
done

cat analysis.txt
# The first ten days are left out, while the filter settles.
cat innovations-{11..30}.csv > innovations.csv
"$kalmanac" diagnose innovations.csv
