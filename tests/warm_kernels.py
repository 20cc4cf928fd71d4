"""Compile the kernels that nearly every test needs, by a few short solves."""

from instances import load
from solvers import Method, Options, Stop, solve

if __name__ == "__main__":
    for ref in ("bqp:n=3", "maxcut:n=100,density=0.05"):  # a small block, and a tracked one
        for method in ("admm", "anderson"):
            solve(load(ref), Options(10.0, method=Method.parse(method)), Stop(max_iter=200))
