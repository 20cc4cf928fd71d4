"""The `sdpsweep` command as a script, since `ray submit` takes nothing else.

    ray rsync-up cluster.yaml examples/ examples/
    ray submit cluster.yaml examples/submit.py -- run examples/sigma.toml --out results/sigma

It runs on the head, and paths start at the home folder there.
"""

from _sdpsweep import main

if __name__ == "__main__":
    main()
