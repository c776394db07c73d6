#!/bin/sh
# DAGMan's POST script. Usage: after-job.sh TASK EXIT-STATUS OUTPUT...
set -eu
PATH=/usr/bin:/bin
task=$1 status=$2
shift 2

# Tell task.sub how often this task has been held for memory, in all attempts so far.
holds=$(grep -s -A2 '^012 ' "logs/$task.condor" |
    awk '/^012 / { seen = 0; next } !seen && tolower($0) ~ /memory|code 34 / { seen = 1; n++ }
         END { print n + 0 }')
echo "earlier_memory_holds = $holds" >"condor/holds/$task"

# Remove the empty files that run-task.sh sends back in place of a failed task's outputs.
for output; do
    if [ -f "$output" ] && [ ! -s "$output" ]; then rm "$output"; fi
done
[ "$status" = 0 ]
