import numpy as np

from analysis.folder.run import Run
from instances import SDP, Block, Cone, load
from solvers import Options, Start, Stop
from sweep.cluster.backlog import Backlog, Size
from sweep.execution.settings import Settings
from sweep.execution.sizing import GIB, memory_estimate

NODES = [Size(4, 8 * GIB)] * 2
SMALL, LARGE = load("bqp:n=3"), load("maxcut:n=600,density=0.01")


def schedule(runs, nodes=NODES, **settings):
    backlog = Backlog(Settings(**settings))
    backlog.fill([(run, 0, 0.0) for run in runs], nodes)
    return [
        (job.run, backlog.size(kind, nodes, backlog.weight()))
        for kind, queue in backlog
        for job in queue
    ]


def several(problem, count):
    return [Run(problem, Options(start=Start(seed=seed))) for seed in range(count)]


def test_long_runs_come_first():
    runs = [Run(LARGE, stop=Stop(time_limit=1)), Run(SMALL), Run(LARGE)]
    assert [run for run, _ in schedule(runs)] == runs[::-1]


def test_threads_follow_the_size_the_runs_left_and_the_nodes():
    def threads(runs, **options):
        return [size.cpus for _, size in schedule(runs, **options)]

    assert threads(several(SMALL, 1)) == [1]
    assert threads(several(LARGE, 1)) == [4]
    assert threads(several(LARGE, 4)) == [2] * 4
    assert threads(several(LARGE, 9)) == [1] * 9
    assert threads(several(LARGE, 1), nodes=[Size(2, 8 * GIB)] * 4) == [2]
    assert threads(several(SMALL, 20) + several(LARGE, 1)) == [4] + [1] * 20
    assert threads(several(SMALL, 9), threads=3) == [3] * 9
    for count, expected in ((1, 1), (3, 2), (100, 4)):  # a thread takes whole small blocks
        cone = Cone((Block("psd", 50),) * count)
        problem = SDP("blocks", cone, np.ones((1, cone.t)), np.ones(1), np.ones(cone.t))
        assert threads(several(problem, 1)) == [expected]


def test_memory_covers_the_estimate_and_rounding_shuts_out_no_node():
    estimate = memory_estimate(LARGE, 0)
    [(_, size)] = schedule([Run(LARGE)])
    assert estimate < size.memory <= estimate + GIB / 4
    [(_, size)] = schedule([Run(LARGE)], nodes=[Size(1, estimate + 1)])
    assert size.memory == estimate + 1
