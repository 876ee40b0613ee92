#!/usr/bin/env bash
# One point of a strong-scaling study, written to STUDY/ranks-N:
#
#   for n in 16 32 64; do sbatch --ntasks=$n slurm/strong-scaling.sbatch case.toml STUDY [OPTIONS]; done
#   scripts/scaling strong case.toml --ranks 16 32 64 --output STUDY --report-only
#
# PUDWR and PUDWR_LAUNCHER are as in run.sbatch.
#SBATCH --job-name=pudwr-strong
#SBATCH --exclusive
#SBATCH --no-requeue
set -euo pipefail

read -ra launcher <<<"${PUDWR_LAUNCHER:-srun --mpi=pmix}"
exec "${launcher[@]}" "${PUDWR:-pudwr-hpc}" "$1" --output "$2/ranks-$SLURM_NTASKS" --fresh --set output.frames=0 "${@:3}"
