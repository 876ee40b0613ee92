#!/usr/bin/env bash
# Runs a case to its end, over as many turns in the queue as that takes:
#
#   sbatch --ntasks=64 --time=04:00:00 slurm/run.sbatch case.toml [OPTIONS]
#
# PUDWR names the program (pudwr-hpc), and PUDWR_LAUNCHER what starts its ranks (srun --mpi=pmix).
# PUDWR_GRACE is the time in seconds that the program has to end after the warning signal (90).
#SBATCH --job-name=pudwr-hpc
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -uo pipefail

fail() {
    echo "error: $1" >&2
    exit 2
}

grace=${PUDWR_GRACE:-90}
[[ $grace =~ ^(0|[1-9][0-9]*)$ ]] || fail "PUDWR_GRACE is '$grace', and must be a whole number of seconds"

# One task of an array has the array's own number, which names all of its tasks.
job=${SLURM_JOB_ID:?submit this script with sbatch}
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
fi

# slurm/sweep puts --sweep=STUDY first. Each task then has its own folder, with its overrides in it.
if [[ ${1:-} == --sweep=* ]]; then
    point=${1#--sweep=}/point-${SLURM_ARRAY_TASK_ID:?a sweep is a job array}
    mapfile -t overrides <"$point/overrides" || exit 2
    set -- --output "$point" "${overrides[@]/#/--set=}" "${@:2}"
fi

# Prints the folder that the program writes to with these arguments.
output_folder() {
    local folder='' name=''
    while (($# > 0)) && [[ $1 != -- ]]; do
        if [[ $1 =~ ^(--output|-[qv]*o)$ ]]; then
            shift
            folder=${1:-}
        elif [[ $1 =~ ^(--output=|-[qv]*o=?)(.+) ]]; then
            folder=${BASH_REMATCH[2]}
        elif [[ $1 == --set || $1 == --walltime ]]; then
            shift
        elif [[ $1 != -* ]]; then
            name=${1##*/}
        fi
        shift
    done
    echo "${folder:-${name%.*}.out}"
}

# Three files mark when the job first got this far, when this turn did, and that the turn before stored nothing.
folder=$(output_folder "$@")
first_turn=$folder/.job-$job
this_turn=$folder/.turn-$job
idle_turn=$folder/.idle-$job
{ mkdir -p -- "$folder" && touch -- "$this_turn"; } || exit 1
is_begun=0
if [[ ${SLURM_RESTART_COUNT:-0} == 0 || ! -e $first_turn ]]; then
    # Some file systems count whole seconds.
    touch --reference="$this_turn" --date='-1 second' -- "$first_turn"
elif [[ $folder/checkpoint/manifest.json -nt $first_turn ]]; then
    is_begun=1
fi

# --fresh holds until the program has begun a new run. The restart count does not tell that, since
# it also rises after a launch that failed.
arguments=()
for argument in "$@"; do
    if [[ $argument != --fresh || $is_begun == 0 ]]; then
        arguments+=("$argument")
    fi
done

has_advanced() {
    local segment
    for segment in "$folder"/checkpoint/loop-*.h5; do
        [[ $segment -nt $this_turn ]] && return 0
    done
    return 1
}

is_running() {
    kill -0 "$ranks" 2>/dev/null
}

requeue() {
    echo "requeueing job $job"
    scontrol requeue "$job" || exit 75
    exit 0
}

read -ra launcher <<<"${PUDWR_LAUNCHER:-srun --mpi=pmix}"
"${launcher[@]}" "${PUDWR:-pudwr-hpc}" "${arguments[@]}" &
ranks=$!
# The warning signal reaches this shell, and ends its `wait`; srun and mpirun pass it on to the ranks.
is_warned=0
trap 'is_warned=1; kill -USR1 "$ranks" 2>/dev/null' USR1
wait "$ranks"
status=$?

if ((is_warned)); then
    deadline=$((SECONDS + grace))
    while is_running && ((SECONDS < deadline)); do
        sleep 0.2
    done
    # SLURM does not requeue a job that meets its limit, so the slab is given up before that.
    if is_running && has_advanced; then
        echo "the slab has not ended $grace seconds after the warning; the next turn starts from the latest checkpoint"
        requeue
    elif is_running; then
        echo "warning: this turn has stored no slab, and another would fare no better. Unless the slab ends in time," \
            "the job is not requeued: give it more time or more ranks" >&2
    fi
    while is_running; do
        sleep 0.2
    done
    wait "$ranks"
    status=$?
fi

# Ranks that give up a slab leave without ending MPI. The launcher may then kill the rest, and report only that.
summary=$folder/summary.json
if ((status != 0)) && [[ $summary -nt $this_turn ]] && grep -q '"status": "interrupted"' -- "$summary"; then
    status=75
fi

# The program gives up a long slab. If no turn can finish it, requeueing would go on forever.
if ((status == 75)) && ! has_advanced; then
    if [[ -e $idle_turn ]]; then
        echo "error: two turns in a row have stored no slab, so the job is not requeued: give it more time or more ranks" >&2
        rm -f -- "$idle_turn"
        exit 1
    fi
    touch -- "$idle_turn"
else
    rm -f -- "$idle_turn"
fi

# A signal that comes before the ranks are up ends them without a checkpoint, and with 128 + 10.
if ((status == 75 || (is_warned && status == 138))); then
    requeue
fi
# After any other status, such as that of a lost node, SLURM itself may requeue the job.
if ((status == 0 || status == 2 || status == 3)); then
    rm -f -- "$first_turn" "$this_turn"
    rmdir -- "$folder" 2>/dev/null
fi
exit "$status"
