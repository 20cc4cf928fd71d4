"""Compile the kernels that nearly every test needs, by a few short solves."""

from solvers import solve

if __name__ == "__main__":
    for ref in ("maxcut:n=4", "bqp:n=3", "maxcut:n=200,density=0.05"):  # each way to project
        for method in ("admm", "anderson"):
            solve(ref, sigma=10.0, method=method, max_iter=200)
