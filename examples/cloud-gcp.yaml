# A Ray cluster on Google Cloud that grows with a sweep and shrinks after it. Edit the marked line,
# and run `ray up examples/cloud-gcp.yaml` in the project's folder. It costs money until `ray down`.
# docs/cluster.md has the rest.
cluster_name: sdpsweep-gcp
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: gcp
  project_id: my-project  # EDIT
  region: us-central1
  availability_zone: us-central1-a

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # the driver has this node to itself
    node_config:
      machineType: e2-standard-4
      disks:
        - boot: true
          type: PERSISTENT
          autoDelete: false  # the results are here, so this disk outlasts `ray down`
          initializeParams:
            diskSizeGb: 200
            sourceImage: &image projects/ubuntu-os-cloud/global/images/family/ubuntu-2404-lts-amd64
  worker:
    min_workers: 0
    max_workers: 8
    # From these the autoscaler works out how many workers the waiting runs need.
    resources: {CPU: 8, memory: 27917287424}  # 26 of its 32 GiB
    node_config:
      machineType: t2d-standard-8
      scheduling:
        - preemptible: true  # a lost worker costs each of its runs one checkpoint interval
      disks:
        - boot: true
          type: PERSISTENT
          autoDelete: true
          initializeParams:
            diskSizeGb: 30
            sourceImage: *image

initialization_commands:
  - cloud-init status --wait || true
  - sudo apt-get update && sudo apt-get -o DPkg::Lock::Timeout=300 install -y python3-venv

# The autoscaler on the head rents the workers through this library.
head_setup_commands:
  - ~/.sdpsweep/venv/bin/pip install --quiet google-api-python-client cryptography

# From here on, this file is the same as cluster.yaml.

# `ray up` sends ~/.ray/auth_token to every host, and creates it if there is none.
auth_mode: token

# Every host gets these. They are listed one by one because Ray reads all of a folder, even what
# it then leaves out, such as .venv.
file_mounts:
  ~/.sdpsweep/src/pyproject.toml: pyproject.toml
  ~/.sdpsweep/src/README.md: README.md
  ~/.sdpsweep/src/sdpsweep.py: sdpsweep.py
  ~/.sdpsweep/src/_sdpsweep.py: _sdpsweep.py
  ~/.sdpsweep/src/instances: instances
  ~/.sdpsweep/src/solvers: solvers
  ~/.sdpsweep/src/analysis: analysis
  ~/.sdpsweep/src/sweep: sweep
rsync_exclude: [__pycache__]

setup_commands:
  # Ray takes `python` and `ray` from ~/.bashrc. The line added there acts only on Ray's own
  # commands, which it knows by a variable that they set, and leaves your shells as they are.
  - |
    set -e
    cat > ~/.sdpsweep/env <<'END'
    export PATH="$HOME/.sdpsweep/venv/bin:$PATH"
    export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=
    export RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES=2147483648  # the rest is for the runs
    export RAY_JOB_STOP_WAIT_TIME_S=30  # time to save the runs after `ray job stop`
    END
    line='case $BASH_EXECUTION_STRING in *PYTHONWARNINGS=ignore*) . ~/.sdpsweep/env;; esac'
    grep -qsxF "$line" ~/.bashrc || printf '\n%s\n' "$line" >> ~/.bashrc
  # Only changed code is installed, so hosts that share a home folder do not install over each
  # other: the head has finished before a worker begins.
  - |
    set -e
    python=python3  # 3.11 or later, and the same version on every host
    cd ~/.sdpsweep
    wanted=$($python -V; find src -type f -exec cksum {} + | LC_ALL=C sort)
    if [ "$wanted" != "$(cat venv/installed 2> /dev/null)" ]; then
      [ "$($python -V)" = "$(venv/bin/python -V 2> /dev/null)" ] || rm -rf venv
      [ -x venv/bin/pip ] || $python -m venv venv
      venv/bin/pip install --quiet ./src
      echo "$wanted" > venv/installed
    fi

# Each node takes the address at which ssh reached it, the third word of SSH_CONNECTION. It has
# three tries, since Ray gives up on a busy host or a slow disk after 15 s, and never returns to it.
head_start_ray_commands:
  - |
    ulimit -n "$(ulimit -Hn)"
    set -- $SSH_CONNECTION
    # On a list of hosts, the second autoscaler counts the head as a worker and leaves a host out.
    export RAY_enable_autoscaler_v2=0
    for _ in 1 2 3; do
      ray stop
      ray start --head --port=6379 --node-ip-address="$3" --dashboard-host=127.0.0.1 \
        --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml && exit 0
    done
    exit 1

worker_start_ray_commands:
  - |
    ulimit -n "$(ulimit -Hn)"
    set -- $SSH_CONNECTION
    for _ in 1 2 3; do
      ray stop
      ray start --address="$RAY_HEAD_IP:6379" --node-ip-address="$3" --disable-usage-stats && exit 0
    done
    exit 1
