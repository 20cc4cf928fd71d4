import codecs
import hashlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.folder.run import Run, distinct
from instances import SDP, Block, Cone, InputError, load, write_sdpa
from solvers import Method, Options, Start, Stop
from sweep import Spec
from sweep.api import load_runs
from sweep.planning.grid import plan

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.toml"))
SPEC = """# größer
instances = ["toy", "bqp:n=3"]
sigma = [1, { logspace = [1, 2, 2] }]
init = ["gaussian", "zero"]
seeds = { range = [3, 5] }
method = ["admm", { name = "admm", relax = 1.5 }]

[stop]
max_iter = 1e3
"""


def ids(spec):
    return [run.id for run in load_runs(spec)[0]]


def write(folder, text):
    (folder / "spec.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "spec.toml"


def test_the_grid_is_the_product_and_the_zero_start_runs_once(tmp_path):
    runs, text = load_runs(write(tmp_path, SPEC))
    assert text == SPEC
    assert [(r.options.sigma, r.options.start.identity, r.options.method.relax) for r in runs] == [
        (sigma, start, relax)
        for _instance in range(2)
        for sigma in (1, 10, 100)
        for start in ("gaussian:3", "gaussian:4", "zero")
        for relax in (1, 1.5)
    ]
    assert {run.stop for run in runs} == {Stop(max_iter=1000)}


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SPEC.encode(),
        SPEC.encode("utf-16"),
        SPEC.encode("cp1252"),
        SPEC.replace("\n", "\r\n"),
        SPEC.replace("sigma", "Sigma").replace("stop", "STOP").replace("zero", " Zero"),
        SPEC.replace("max_iter", "max-iter"),
        SPEC.replace("1e3", '"1000"').replace("[3, 5]", '["3", "5"]').replace("[1, {", '["1", {'),
    ],
)
def test_a_spec_as_people_save_it_gives_the_same_runs(tmp_path, saved):
    clean = ids(write(tmp_path, SPEC))
    assert ids(write(tmp_path, saved)) == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sigmas = 1", "unknown key 'sigmas'; did you mean sigma?"),
        ("tol = 1e-3", "tol belongs under [stop]"),
        ("[stop]\nseeds = [1]", "seeds belongs above the line [stop]"),
        ("[stop]\nmaxiter = 1", "did you mean max_iter?"),
        ("[stop]\nmax_iter = 1.5", "max_iter must be a whole number"),
        ("[stop]\nmax_iter = 1e30", "max_iter must be at most"),
        ("[stop]\ntol = -1", "tol must be a positive"),
        ("stop = 3", "stop must be a table"),
        *[(f"sigma = {bad}", "sigma: ") for bad in ("0", "[1, -1]", "nan", "inf", "true", "[[1]]")],
        ("sigma = []", "sigma: the list is empty"),
        ('sigma = "1,5"', "'1,5' is not a positive, finite number"),
        ('sigma = "paper"', "Table 1 has no sigma"),
        ("sigma = { logspace = [1, 2] }", "logspace = [first exponent, last exponent, count]"),
        ("sigma = { logspace = [1, 999, 3] }", "exponents of ten"),
        ("sigma = { logspace = [0, 1, 1000000000000] }", "the limit is 100,000"),
        ("seeds = { range = [0, 1000000000000] }", "the limit is 100,000"),
        (
            "seeds = { range = [0, 60000] }\nsigma = [1, 2]",
            "120,000 runs (2 sigmas x 60,000 starts)",
        ),
        ("seeds = [-1]", "seeds: -1 is not a whole number"),
        ('init = "random"', "init: unknown start 'random'"),
        ('init = "file:absent.npz"', "absent.npz: cannot be read"),
        ('method = "newton"', "method: unknown method 'newton'"),
        ('method = [{ name = "admm", relax = 2 }]', "relax must be a number between 0 and 2"),
        ("start_scale = 0", "start_scale: 0 is not a positive"),
        ('projection = "fast"', "unknown projection"),
        ("sigma = 1\nSigma = 2", "sigma is given twice"),
        ("init = \u201czero\u201d", "curly quotes"),
        ("init = zero", "line 2"),
        ('instances = ["toy", "absent.dat-s"]', "absent.dat-s: no such file"),
        ('instances = ["*.dat-s"]', "matches no file"),
        ("instances = [3]", "instances: 3 is not a path"),
    ],
)
def test_a_bad_spec_is_refused_before_any_work(cli, tmp_path, text, message):
    spec = write(tmp_path, text if text.startswith("instances") else f'instances = "toy"\n{text}')
    status, _, complaint = cli("run", spec, "--out", tmp_path / "out", "--address", "local")
    assert status == 2
    assert complaint.startswith(f"error: {spec}: ")
    assert message in complaint
    assert not (tmp_path / "out").exists()


SCALARS = st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=5), st.dates())
KEYS = st.sampled_from(["logspace", "range", "name", "file", "run", "tol", "max_iter", "relax"])
ITEMS = SCALARS | st.dictionaries(KEYS, SCALARS | st.lists(SCALARS, max_size=3), max_size=2)
VALUES = ITEMS | st.lists(ITEMS, max_size=3)


@pytest.mark.parametrize("key", ["sigma", "init", "seeds", "method", "projection", "stop"])
@given(value=VALUES)
def test_any_value_gives_a_spec_or_an_input_error(key, value):
    try:
        spec = Spec("toy", **{key: value})
    except InputError:
        return
    assert min(len(spec.sigma), len(spec.seeds)) > 0
    assert all(sigma == "paper" or 0 < sigma < np.inf for sigma in spec.sigma)
    assert all(type(seed) is int and seed >= 0 for seed in spec.seeds)


def test_a_run_id_is_the_documented_hash():
    problem = SDP("one", Cone((Block("psd", 1),)), np.ones((1, 1)), [2.0], [3.0])
    run = Run(problem, Options(10, Start(seed=7), Method.parse("admm:scale=true,relax=1.5")))
    method = '{"relax": 1.5, "scale": true}'
    key = f'["{problem.digest}", "0x1.4000000000000p+3", "gaussian:7", {method}]'
    assert run.id == hashlib.sha256(key.encode()).hexdigest()[:16]


def test_ids_follow_content_and_not_path_order_or_stopping_rule(tmp_path):
    problem = load("maxcut:n=6")
    (tmp_path / "problems").mkdir()
    for name in ("a", "b"):
        write_sdpa(problem, tmp_path / "problems" / f"{name}.dat-s")
    files = ids(write(tmp_path, 'instances = "problems/*.dat-s"\nsigma = [2, 1]'))
    other = Spec(tmp_path.glob("problems/b.*"), np.array([1, 2]), stop={"tol": 1e-3})
    assert files == ids(other)[::-1]
    changes = [{}, {"seeds": 1}, {"start_scale": 2}, {"method": "adaptive"}, {"init": "zero"}]
    assert len({ids(Spec(problem, **change))[0] for change in changes}) == len(changes)


def test_a_finer_logspace_holds_the_coarser_one():
    coarse, fine = (Spec("toy", {"logspace": [-2, 2, count]}).sigma for count in (13, 37))
    assert coarse == fine[::3]
    assert coarse[::3] == (0.01, 0.1, 1, 10, 100)
    np.testing.assert_allclose(fine, np.logspace(-2, 2, 37), rtol=1e-11)


def test_the_papers_sigma(paper_data):
    assert [run.options.sigma for run in plan(Spec("paper:BQP-r1-20-1", ["paper", 1]))] == [100, 1]


def test_a_run_asked_for_twice_gets_the_more_generous_rule():
    problem = load("toy")
    [run] = distinct([Run(problem, stop=Stop(1e-3, 50, 1)), Run(problem, stop=Stop(1e-6, 5, 9))])
    assert run.stop == Stop(1e-6, 50, 9)


def test_a_spec_from_python_is_kept_as_a_spec_file(tmp_path):
    spec = Spec(["toy"], [0.1, 3], ["zero", "gaussian"], range(2), 5, ["anderson:memory=3"])
    runs, text = load_runs(spec)
    assert ids(write(tmp_path, text)) == [run.id for run in runs]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_the_examples_are_valid(cli, paper_data, tmp_path, example):
    status, shown, _ = cli("run", example, "--out", tmp_path, "--dry-run")
    assert status == 0
    assert shown.endswith(f"{len(shown.splitlines()) - 2} to start\n")
