"""The direction of imports, and the examples in the docs."""

import ast
import re
import runpy
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import stiffscope as ss

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# A module may import from its own layer, and from those before it.
LAYERS = {
    "core/stiffscope": (
        "errors notes threads child_process arrays progress text curves jumps metrics gp language "
        "solving problems tables storage warping design surrogate analysis calibration __init__"
    ),
    "dashboard/stiffscope_dashboard": (
        "formatting sources drawing computing plots lessons jobs store widgets export views "
        "sidebar app notebook serving cli __init__"
    ),
}


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_run_one_way(folder):
    package, order = ROOT / folder, LAYERS[folder].split()
    for path in package.rglob("*.py"):
        layer = path.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == package.name:
                imported = [*node.module.split("."), "__init__"][1]
                assert order.index(imported) <= order.index(layer), f"{path} imports {node.module}"


def test_one_name_means_one_type_and_one_module_of_the_core():
    types, modules = Counter(), Counter()
    for folder in LAYERS:
        for path in (ROOT / folder).rglob("*.py"):
            text = path.read_text(encoding="utf-8")
            types.update(re.findall(r"^(?:class )?_?([A-Z]\w*[a-z]\w*)(?: =|[(:])", text, re.M))
            modules[path.stem] += folder.startswith("core") and path.stem != "__init__"
    assert [name for name, count in (types + modules).items() if count > 1] == []


def test_each_folder_of_the_core_has_a_map_of_its_modules():
    for index in (ROOT / "core" / "stiffscope").glob("*/**/__init__.py"):
        text = index.read_text(encoding="utf-8")
        assert [p.stem for p in index.parent.glob("[a-z]*.py") if f"`{p.stem}`" not in text] == []


def test_neither_the_core_nor_a_worker_imports_a_ui_library():
    code = """
import importlib, pkgutil, sys
workers = [f"stiffscope_dashboard.{name}" for name in ("computing", "plots", "lessons")]
for name in ("stiffscope", *workers):
    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, name + "."):
        importlib.import_module(module.name)
print(*{name.split(".")[0] for name in sys.modules})
"""
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "scipy" in loaded
    assert not {"panel", "bokeh", "holoviews", "param", "panel_material_ui"} & set(loaded)


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors_of(path), f"{target}#{anchor}"
    shutil.copytree(ROOT / "assets", tmp_path / "assets")
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.S))
    for model in re.findall(r"```ode\n(.*?)```", text, re.S):
        code += f"\nimport stiffscope\nstiffscope.parse_problem({model!r}).solve()"
    Path("examples.py").write_text(code, encoding="utf-8")
    runpy.run_path("examples.py")


@pytest.mark.parametrize(
    "path", sorted((ROOT / "assets" / "models").iterdir()), ids=lambda path: path.name
)
def test_the_example_models_solve(path):
    problem = ss.load_problem(path)
    assert problem.solve().t[-1] == problem.t_span[1]
