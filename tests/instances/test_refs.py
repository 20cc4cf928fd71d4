import pytest

from instances import InputError, load
from instances.loading import expand

ONE = "1\n1\n1\n2\n1 1 1 1 1\n"


def test_patterns_start_at_the_base_and_are_sorted(write, tmp_path):
    base = tmp_path / "a [folder]"
    paths = [write(ONE, f"{base.name}/p/{name}.dat-s") for name in ("b", "a", "deep/c")]
    assert expand("p/*", base) == [str(paths[1]), str(paths[0])]
    assert expand("**/c.*", base) == [str(paths[2])]
    assert load("p/a.dat-s", base).name == "a"


def test_a_file_whose_name_looks_like_a_pattern_or_a_generator(write, tmp_path):
    assert expand("p[1].dat-s", write(ONE, "p[1].dat-s").parent) == [str(tmp_path / "p[1].dat-s")]
    write(ONE, "toy")
    assert [load(ref, tmp_path).m for ref in ("toy", "./toy", *expand("./toy", tmp_path))] == [
        3,
        1,
        1,
    ]


def test_graph_patterns_keep_their_problem(write, tmp_path):
    path = write("3 1\n1 2\n", "n=3,a.txt")
    for pattern in ("theta:*.txt", "Theta:file=*.txt", "theta:n=3,a.txt"):
        assert expand(pattern, tmp_path) == [f"theta:{path}"]
    assert load(f"theta:{path}").m == 2


def test_names_are_expanded_without_building_or_downloading(tmp_path):
    assert expand("paper:qs-*", tmp_path) == ["paper:QS-20", "paper:QS-30", "paper:QS-40"]
    assert expand("Paper: quasar-500", tmp_path) == ["paper:Quasar-500"]
    assert expand("BQP: seed=1, n = 150", tmp_path) == ["bqp:n=150,seed=1"]


@pytest.mark.parametrize(
    ("ref", "cause"),
    [
        ("", "names no instance"),
        (".", "is a folder"),
        ("absent.dat-s", "no such file"),
        ("x" * 5000, "no such file"),
        ("*.mat", "matches no file"),
        ("maxcut:absent.txt", "no such file"),
        ("maxcut-g1", "write paper:MAXCUT-G1"),
        ("paper:MAXCUT-G2", "did you mean paper:MAXCUT-G"),
        ("paper:z*", "matches none"),
        ("bpq:n=3", "one of the generators"),
        ("bqp:size=3", "bqp takes n, c, seed"),
        ("bqp:n=3,seed", "expected key=value"),
        ("bqp:n=3,n=4", "given twice"),
        ("bqp:n=0", "greater than or equal to 1"),
        ("bqp:n=2.5", "integer"),
        ("bqp:seed=-1", "seed is '-1'"),
        ("bqp:n=1000", "past the limit"),
        ("maxcut:density=0,5", "density is '0,5'"),
        ("maxcut:density=nan", "density is 'nan'"),
        ("hamming:length=60", "past the limit"),
        ("hamming:length=4", "each distance"),
        ("planted:rank=16", "rank must be below n"),
        ("planted:m=137", "at most"),
        ("planted:n=2000,m=1000", "past the limit"),
    ],
    ids=lambda value: value[:25],
)
def test_a_bad_reference_is_refused_before_anything_is_read(tmp_path, ref, cause):
    with pytest.raises(InputError, match=cause):
        expand(ref, tmp_path)
