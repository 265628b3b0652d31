#!/bin/sh
# Drives a study from the shell, in the current folder. awk stands in for a job queue.
set -eu

cat > beam.toml <<'TOML'
[optimizer]
budget = 40
seed = 1

[variables]
width = { low = 1.0, high = 5.0 }
height = { low = 1.0, high = 10.0 }

[objectives]
area = "min"
stiffness = "max"
TOML

while asktell ask beam.toml -n 20 > jobs.csv && [ "$(wc -l < jobs.csv)" -gt 1 ]; do
    LC_ALL=C awk -F, '
        NR == 1 { print "id,area,stiffness"; next }
        { printf "%s,%.17g,%.17g\n", $1, $2 * $3, $2 * $3 ^ 3 / 12 }
    ' jobs.csv | asktell tell beam.toml -
done

asktell pick beam.toml --limit "area <= 20"
