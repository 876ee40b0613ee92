#!/usr/bin/env bash
# Runs a case to its end, over as many turns in the queue as that takes:
#
#   sbatch --ntasks=64 --time=04:00:00 slurm/run.sbatch case.toml [OPTIONS]
#
# PUDWR names the program (pudwr-hpc), and PUDWR_LAUNCHER what starts its ranks (srun --mpi=pmix).
#SBATCH --job-name=pudwr-hpc
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -uo pipefail

# --fresh is meant for the first turn only.
arguments=()
for argument in "$@"; do
    [[ $argument == --fresh && ${SLURM_RESTART_COUNT:-0} -gt 0 ]] || arguments+=("$argument")
done

read -ra launcher <<<"${PUDWR_LAUNCHER:-srun --mpi=pmix}"
"${launcher[@]}" "${PUDWR:-pudwr-hpc}" "${arguments[@]}" &
job=$!
# The warning signal reaches this shell; srun and mpirun pass it on to the ranks. A signal ends
# `wait` early, so it is repeated until the launcher is gone.
trap 'signalled=1; kill -USR1 "$job" 2>/dev/null; interrupted=1' USR1
signalled=0
interrupted=1
while ((interrupted)); do
    interrupted=0
    wait "$job"
    status=$?
done

# A signal that comes before the ranks are up ends them without a checkpoint, and with 128 + 10.
if ((status == 75 || (signalled && status == 138))); then
    echo "requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID" || exit 75
    exit 0
fi
exit "$status"
