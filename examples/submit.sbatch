#!/bin/bash
# A sweep on a Ray cluster that lasts as long as one Slurm job. With sdpsweep on the PATH:
#
#   sbatch examples/submit.sbatch examples/sigma.toml --out results/sigma
#
# The arguments are those of `sdpsweep run`. Submit the same line again to go on.
#SBATCH --nodes=3
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=24:00:00
# Two minutes before the limit, the driver saves every run while the nodes are still there.
#SBATCH --signal=B:TERM@120
set -euo pipefail

export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=
RAY_AUTH_TOKEN=$(python -P -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
export RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES=2147483648  # the rest is for the runs

own_address='import socket; print(socket.gethostbyname(socket.gethostname()))'
# Ray sees the node's memory, and not the job's limit. A tenth is left for Ray itself.
own_memory='from solvers.memory import memory_free; print(memory_free() * 9 // 10)'
head=$(python -P -c "$own_address")
export HEAD_ADDRESS=$head:6379

# Ray asks the clouds' metadata addresses where it is, unless its home folder holds this file.
quiet=$(mktemp -d)
# Not every Slurm ends a job's daemons. The node is this job's alone, so no other Ray is hit.
trap 'ray stop > /dev/null; rm -rf "$quiet"' EXIT
echo 'provider: {type: local}' > "$quiet/ray_bootstrap_config.yaml"
PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local} HOME=$quiet ray start --head --port=6379 \
    --node-ip-address="$head" --num-cpus="$SLURM_CPUS_ON_NODE" --include-dashboard=false \
    --memory="$(python -P -c "$own_memory")"

if ((SLURM_JOB_NUM_NODES > 1)); then
    srun --nodes=$((SLURM_JOB_NUM_NODES - 1)) --ntasks=$((SLURM_JOB_NUM_NODES - 1)) \
        --exclude="$SLURMD_NODENAME" --cpu-bind=none --kill-on-bad-exit=0 \
        bash -c 'exec ray start --block --address="$HEAD_ADDRESS" \
            --node-ip-address="$(python -P -c "$1")" --num-cpus="$SLURM_CPUS_ON_NODE" \
            --memory="$(python -P -c "$2")"' worker "$own_address" "$own_memory" &
fi

# Workers are used as they join.
sdpsweep run "$@" --address "$HEAD_ADDRESS" &
driver=$!
trap 'kill "$driver"' TERM
wait "$driver" || wait "$driver"  # Slurm's signal cuts the first wait short
