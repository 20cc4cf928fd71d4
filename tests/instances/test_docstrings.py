import doctest
import inspect
import re

import pytest

import instances


@pytest.mark.parametrize("name", instances.__all__)
def test_a_public_name_has_an_example_and_those_with_a_prompt_are_right(name):
    public = getattr(instances, name)
    assert re.search(r"^(>>>|    \S)", inspect.getdoc(public), re.M)
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(public):
        assert not runner.run(example).failed
