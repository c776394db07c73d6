#!/bin/sh
# DAGMan's POST script (a Jinja2 template). Usage: after-job.sh TASK EXIT-STATUS OUTPUT...
set -eu
PATH=/usr/bin:/bin
task=$1 status=$2
shift 2

# Tell task.sub how often this task has been held for each resource, in all attempts so far.
# A hold is three lines of the event log: its heading, its reason, and "Code N Subcode M".
grep -s -A2 '^012 ' "logs/$task.condor" | awk '
    /^012 / { getline reason; getline; reason = tolower(reason)
        if (($2 == 34 && $4 == 104) || ($2 != 12 && $2 != 13 && reason ~ /{{ disk_reason }}/)) disk++
        else if ($2 == 34 || reason ~ /memory/) memory++ }
    END { printf "earlier_memory_holds = %d\nearlier_disk_holds = %d\n", memory, disk }
' >"condor/holds/$task"

# Remove the empty files that run-task.sh sends back in place of a failed task's outputs.
for output; do
    if [ -f "$output" ] && [ ! -s "$output" ]; then rm "$output"; fi
done
[ "$status" = 0 ]
