"""`import sdpsweep`, and the imports that released manuals have shown."""

import importlib
import re
import subprocess
import sys

import pytest

import sdpsweep

PACKAGES = ["instances", "solvers", "analysis", "sweep"]


def python(*arguments, cwd=None):
    return subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)


def test_every_public_name_is_offered_and_listed():
    public = {
        name: getattr(package, name)
        for package in map(importlib.import_module, PACKAGES)
        for name in package.__all__
    }
    assert {name: getattr(sdpsweep, name) for name in sdpsweep.__all__} == public
    assert set(public) <= set(dir(sdpsweep))
    assert set(public) <= set(re.findall(r"\w+", sdpsweep.__doc__))


def test_importing_it_and_completing_its_names_loads_nothing(tmp_path):
    code = "import sys, sdpsweep; dir(sdpsweep); print(*sys.modules)"
    loaded = set(python("-c", code, cwd=tmp_path).stdout.split())
    assert "sdpsweep" in loaded
    assert not loaded & {"numpy", "ray", *PACKAGES}


def test_a_misspelt_name_gets_a_hint():
    with pytest.raises(AttributeError, match="did you mean summarize"):
        _ = sdpsweep.summarise


@pytest.mark.parametrize("shadow", ["analysis.py", "sweep.py", "solvers/__init__.py"])
def test_a_file_that_hides_a_package_is_named(tmp_path, shadow):
    (tmp_path / shadow).parent.mkdir(exist_ok=True)
    (tmp_path / shadow).write_text("raise SystemExit('the file was run')")
    (tmp_path / "script.py").write_text("import sdpsweep")
    error = python(tmp_path / "script.py").stderr
    assert f"{tmp_path / shadow.removesuffix('/__init__.py')} hides" in error
    assert "Rename it" in error


def test_a_folder_of_problem_files_hides_nothing(tmp_path):
    (tmp_path / "instances").mkdir()
    (tmp_path / "script.py").write_text("import sdpsweep; print(sdpsweep.load('toy').n)")
    assert python(tmp_path / "script.py").stdout == "3\n"


RELEASED = {
    "instances": "SDP Block Cone InputError load planted_solution smat svec write_sdpa",
    "solvers": "Method Options Result Solver Start State Status Stop solve",
    "analysis": "Analysis RateFit Results analyze fit_rate open_results summarize",
    "sweep": "Spec run warm_start",
    "sweep.cli": "main",
    "analysis.failures": "failure_table failure_groups failure_statistics",
    "analysis.planted": "planted_table",
    "analysis.comparisons": "sigma_table best_sigma start_table performance_ratios method_table",
    "analysis.figures": "convergence_figure rank_figure rate_figure agreement_figure "
    "failure_figure planted_figure sigma_figure profile_figure draw_convergence draw_rank "
    "draw_rate paper_style",
    "analysis.theory.replay": "replay",
    "analysis.theory.elimination": "error_bound_experiment",
}


@pytest.mark.parametrize("module", RELEASED)
def test_what_a_released_manual_showed_can_be_imported(module):
    found = importlib.import_module(module)
    assert not [name for name in RELEASED[module].split() if not callable(getattr(found, name))]
