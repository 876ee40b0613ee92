#!/usr/bin/env bash
# One point of a weak-scaling study, written to STUDY/ranks-N. The case's own mesh is that for one
# rank, and it is refined once more whenever the ranks grow by 4 in 2D, or by 8 in 3D:
#
#   for n in 1 4 16 64; do sbatch --ntasks=$n slurm/weak-scaling.sbatch case.toml STUDY [OPTIONS]; done
#   scripts/scaling weak case.toml --ranks 1 4 16 64 --output STUDY --report-only
#
# PUDWR and PUDWR_LAUNCHER are as in run.sbatch.
#SBATCH --job-name=pudwr-weak
#SBATCH --exclusive
#SBATCH --no-requeue
set -euo pipefail

read -ra launcher <<<"${PUDWR_LAUNCHER:-srun --mpi=pmix}"
program=${PUDWR:-pudwr-hpc}
description=$("${launcher[@]}" -n 1 "$program" "$1" --check "${@:3}")
[[ $description =~ ([23])D,.*after\ ([0-9]+)\ refinements ]]
level=${BASH_REMATCH[2]}
for ((ranks = SLURM_NTASKS >> BASH_REMATCH[1]; ranks > 0; ranks >>= BASH_REMATCH[1])); do
    level=$((level + 1))
done
exec "${launcher[@]}" "$program" "$1" --output "$2/ranks-$SLURM_NTASKS" --fresh --set output.frames=0 "${@:3}" --set "mesh.refine=$level"
