"""Options that cannot work end the server before it starts."""

import os
import subprocess
from unittest.mock import Mock

import psutil
import pytest

from driver import PANEL_SERVE, free_port
from stiffscope_dashboard import cli
from stiffscope_dashboard.jobs import worker
from stiffscope_dashboard.jobs.pool import SCHEDULER_VARIABLE


@pytest.fixture
def started(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(SCHEDULER_VARIABLE, "")
    monkeypatch.setattr(cli, "_serve", mock := Mock())
    return mock


@pytest.mark.parametrize(
    ("setting", "content", "message"),
    [
        ("class.json", None, "no file class.json"),
        ("./accounts", None, "no file"),
        ("~/Class.JSON", None, "no file"),
        ("", None, "let everyone in"),
        ("class.json", "ada: 1815", "as JSON"),
        ("class.json", '{"ada": 1815}', "names and passwords"),
        ("class.json", "{}", "names and passwords"),
    ],
)
def test_a_login_that_would_not_be_as_meant(started, tmp_path, setting, content, message):
    if content:
        (tmp_path / setting).write_text(content)
    with pytest.raises(SystemExit, match=message):
        cli.main(["serve", "--basic-auth", setting])
    started.assert_not_called()


@pytest.mark.slow
def test_panel_serve_refuses_a_missing_file_too(tmp_path):
    command = [*PANEL_SERVE, "--port", str(free_port()), "--basic-auth", "class.json"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert result.returncode
    assert "no file class.json" in result.stderr


@pytest.mark.slow
def test_a_scheduler_without_dask_is_refused_before_forking(started, tmp_path):
    (tmp_path / "distributed.py").write_text("raise ImportError")
    with pytest.raises(SystemExit, match="needs Dask"):
        cli.main(["serve", "--num-procs", "2", "--scheduler", f"tcp://127.0.0.1:{free_port()}"])
    started.assert_not_called()


def test_as_on_windows(started, monkeypatch):
    for name in ("fork", "nice"):
        monkeypatch.delattr(os, name, raising=False)
    with pytest.raises(SystemExit, match="Windows"):
        cli.main(["serve", "--num-procs", "2"])

    monkeypatch.setattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 16384, raising=False)
    monkeypatch.setattr(psutil.Process, "nice", nice := Mock())
    worker.lower_priority()
    nice.assert_called_once_with(16384)
