"""What programs written against a release may rely on."""

import inspect
import json
import runpy
import shutil
from pathlib import Path

import pytest

import stiffscope as ss
import stiffscope_dashboard as sd

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
SIGNATURES = json.loads((FIXTURES / "signatures_3fa9a07.json").read_text())


def test_the_released_manuals_examples_still_run(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "assets", tmp_path / "assets")
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(FIXTURES / "manual_3fa9a07.txt"))
    assert names["surrogate"].solves == 10
    assert names["design"].n <= 60


@pytest.mark.parametrize("name", SIGNATURES)
def test_released_arguments_keep_their_names_places_and_defaults(name):
    package, *path = name.split(".")
    member = {"ss": ss, "sd": sd}[package]
    for part in path:
        member = getattr(member, part)
    now = [
        [a.name, a.kind.name, repr(a.default)]
        for a in inspect.signature(member).parameters.values()
    ]
    positional = [a for a in SIGNATURES[name] if a[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert all(argument in now for argument in SIGNATURES[name])
    assert all("empty" not in a[2] for a in now if a not in SIGNATURES[name])


@pytest.mark.parametrize("package", [ss, sd])
def test_every_public_function_documents_its_arguments_result_and_errors(package):
    for name in package.__all__:
        function = getattr(package, name)
        if inspect.isfunction(function):
            for word in ("Returns", "Raises", *inspect.signature(function).parameters):
                assert word in function.__doc__, f"{name}: {word}"
