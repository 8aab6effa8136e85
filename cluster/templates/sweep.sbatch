#!/bin/bash
# Runs a sweep on a Ray cluster made of this job's nodes. Near the time limit it stops the sweep
# and requeues itself, and the sweep resumes.
#
#   sbatch sweep.sbatch sweep.toml --out results [other options of gep sweep]
#
# Activate gep-sweep's environment first; every node must have it at the same path. The script
# finds an address of its first node that the others reach; GEP_HEAD_ADDRESS names one instead.
#
#SBATCH --job-name=gep-sweep
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

most_requeues=20

if ! command -v gep >/dev/null; then
    echo "Error: there is no gep command here. Activate its environment before sbatch." >&2
    exit 1
fi

# The token reaches the nodes in the environment, never on a command line or in a file.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=${RAY_USAGE_STATS_ENABLED:-0}

# This script runs on the first node. Ports and folders are the job's own, as nodes may be shared.
head=$SLURMD_NODENAME
port=$((20000 + SLURM_JOB_ID % 5000))
node_options=(
    --block --num-cpus="$SLURM_CPUS_PER_TASK" --object-store-memory=200000000
    --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0
)
step=(srun --ntasks-per-node=1 --cpus-per-task="$SLURM_CPUS_PER_TASK")
others=$((SLURM_JOB_NUM_NODES - 1))
on_others=("${step[@]}" --nodes="$others" --ntasks="$others" --exclude="$head" --kill-on-bad-exit=0)

# A node's name may resolve to nothing, or to an address that only the node itself has.
head_ip=${GEP_HEAD_ADDRESS:-$(python -P -m cluster.slurm address "${on_others[@]}")}

"${step[@]}" --nodes=1 --ntasks=1 --nodelist="$head" \
    ray start --head --node-ip-address="$head_ip" --port="$port" --include-dashboard=false \
    --ray-client-server-port=$((port + 5000)) --temp-dir="/tmp/ray-$SLURM_JOB_ID" \
    "${node_options[@]}" >/dev/null &
head_step=$!

until (: <"/dev/tcp/$head_ip/$port") 2>/dev/null; do
    kill -0 "$head_step" 2>/dev/null || {
        echo "Error: Ray's head did not start at $head_ip:$port. Its errors are above." >&2
        exit 1
    }
    sleep 1
done

# The sweep goes on if one of these nodes is lost, and takes up one that joins late.
if ((others > 0)); then
    "${on_others[@]}" ray start --address="$head_ip:$port" "${node_options[@]}" >/dev/null &
fi

# The head's port opens before its node is ready, so there must be time to wait for it.
RAY_gcs_server_request_timeout_seconds=150 python -P -m cluster.slurm joined "$head_ip:$port"

gep sweep "$@" --strict --address="$head_ip:$port" &
sweep=$!

out_of_time=false
trap 'out_of_time=true; kill -TERM "$sweep" || true' USR1
# SIGTERM means scancel, which must not requeue, or preemption, after which Slurm does it.
trap 'kill -TERM "$sweep" || true' TERM

status=0
wait "$sweep" || status=$?
while kill -0 "$sweep" 2>/dev/null; do
    status=0
    wait "$sweep" || status=$?
done

if $out_of_time && ((status != 0 && ${SLURM_RESTART_COUNT:-0} < most_requeues)); then
    echo "Requeueing job $SLURM_JOB_ID to resume the sweep."
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
