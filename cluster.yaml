# A Ray cluster on Linux hosts that you reach by ssh. Edit the three marked lines, and run
# `ray up cluster.yaml` in this folder. docs/cluster.md has the rest.
cluster_name: sdpsweep

provider:
  type: local
  head_ip: 192.0.2.10                   # EDIT: runs the driver and keeps the results
  worker_ips: [192.0.2.11, 192.0.2.12]  # EDIT

auth:
  ssh_user: me                          # EDIT
  # A key for this purpose alone, since Ray copies it to the head, which starts the workers.
  ssh_private_key: ~/.ssh/sdpsweep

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
