"""Every public name has an example, and it runs."""

import doctest

import numpy as np
import pytest

import f0forge


def run_example(name):
    names = {"f0forge": f0forge, "np": np}
    text = getattr(f0forge, name).__doc__
    example = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("name", sorted(set(f0forge.__all__) - {"open_dataset"}))
def test_an_example_gives_what_it_shows(name):
    run_example(name)


def test_the_example_of_a_dataset(small, monkeypatch):
    monkeypatch.chdir(small)
    run_example("open_dataset")
