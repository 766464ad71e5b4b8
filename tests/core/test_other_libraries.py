"""Living in a process with other libraries, another import path, a launcher or a fork."""

import importlib.util
import os
import subprocess
import sys
import time
import types

import libsbml
import psutil
import pytest

import stiffscope as ss
from stiffscope.child_process import run_script
from stiffscope.language.sbml import sbml_to_text, translation
from stiffscope.tables.formats.workbooks import read_sheets

DECAY = """<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
<model id="m"><listOfParameters><parameter id="x" value="1" constant="false"/></listOfParameters>
<listOfRules><rateRule variable="x"><math xmlns="http://www.w3.org/1998/Math/MathML">
<apply><minus/><ci>x</ci></apply></math></rateRule></listOfRules></model></sbml>"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs sh and fork")


def python(code, *arguments):
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400, check=False)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_sbml_is_read_apart_where_another_library_has_the_formula_class(monkeypatch):
    expected = sbml_to_text(DECAY)
    assert not translation._is_libsbml_contested()
    rival = types.SimpleNamespace(ASTNode_swigregister=None)
    monkeypatch.setitem(sys.modules, "libsedml._libsedml", rival)
    monkeypatch.setattr(libsbml.ASTNode, "getType", lambda _: [])
    assert sbml_to_text(DECAY) == expected
    with pytest.raises(ss.ModelError, match=r"^[^\n]*`y`"):
        sbml_to_text(DECAY.replace("<ci>x", "<ci>y"))


@pytest.mark.parametrize(
    "imports",
    ["libsbml, libsedml", "libsedml, libsbml", "libsbml, libcombine, libnuml, antimony"],
)
def test_sbml_beside_its_relatives(imports):
    if not all(map(importlib.util.find_spec, imports.split(", "))):
        pytest.skip("they are not installed")
    code = f"import sys, {imports}\nfrom stiffscope.language.sbml import sbml_to_text\n"
    assert "x' = -x" in python(code + "print(sbml_to_text(sys.argv[1]))", DECAY).stdout


def test_a_child_has_our_import_path(tmp_path, monkeypatch):
    (tmp_path / "added_later.py").write_text("WORD = 'found'")
    script = tmp_path / "script.py"
    script.write_text("import added_later\ndef main(): print(added_later.WORD, input(), end='')")
    monkeypatch.syspath_prepend(tmp_path)
    assert run_script(str(script), b"it", library="added_later", seconds=60) == (0, b"found it")


def test_a_child_that_cannot_start_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    old_excel = b"\xd0\xcf\x11\xe0"
    (tmp_path / "python_calamine.py").write_text("raise ImportError('a broken wheel')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ss.StiffscopeError, match=r"a broken wheel.*not the file"):
        read_sheets(old_excel)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "gone"))
    with pytest.raises(ss.StiffscopeError, match=r"did not start.*not the file"):
        read_sheets(old_excel)


@posix_only
def test_the_memory_watch_sees_and_stops_what_a_launcher_started(tmp_path, monkeypatch):
    launcher, script = tmp_path / "launcher", tmp_path / "script.py"
    launcher.write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
    launcher.chmod(0o755)
    script.write_text(
        "import os, time\ndef main():\n"
        "    print(os.getpid(), flush=True); held = b'x' * 100_000_000; time.sleep(30)"
    )
    monkeypatch.setattr(sys, "executable", str(launcher))
    status, pid = run_script(str(script), b"", library="os", seconds=100, memory=60e6)
    assert status is None
    time.sleep(1)
    assert not psutil.pid_exists(int(pid)) or psutil.Process(int(pid)).status() == "zombie"


FORKING = """
import os, signal, sys
import stiffscope as ss
from stiffscope.surrogate.training import cores
cores.START_SECONDS, cores.loky.cpu_count = 0, lambda: 2
problem = ss.parse_problem("x' = -k*x\\nx(0) = 1\\nk = 1 .. 2\\nt = 0 .. 1")
ss.fit_surrogate(problem, 6)
assert cores._pools
if not (child := os.fork()):
    signal.alarm(200)
    print("child", ss.fit_surrogate(problem, 7).solves)
    sys.exit()
assert os.waitpid(child, 0)[1] == 0
print("parent", ss.fit_surrogate(problem, 8).solves)
"""


@pytest.mark.slow
@posix_only
def test_both_sides_of_a_fork_can_fit_after_the_pool_was_used():
    done = python(FORKING)
    assert done.stdout.split() == ["child", "7", "parent", "8"]
    assert "Traceback" not in done.stderr
