#!/bin/sh
# DAGMan's PRE script: tell task.sub how often this task has been held for memory, in any attempt.
set -eu
PATH=/usr/bin:/bin
holds=$(grep -s -A2 '^012 ' "logs/$1.condor" |
    awk '/^012 / { seen = 0; next } !seen && tolower($0) ~ /memory|code 34 / { seen = 1; n++ }
         END { print n + 0 }')
echo "earlier_memory_holds = $holds" >"condor/holds/$1"
