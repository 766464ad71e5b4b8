"""What is remembered for speed must not hide a host app's changes."""

import pytest
from panel.io.resources import Resources
from panel.reactive import ReactiveHTML

from stiffscope_dashboard.widgets.shortcuts import remember_resources


@pytest.mark.parametrize("kind", ["__css__", "__javascript__"])
def test_a_later_change_of_a_hosts_files_is_seen(kind):
    def listed():
        files = []
        Resources(mode="server").extra_resources(files, kind)
        return [file for file in files if "host" in file]

    remember_resources()
    files = ["http://localhost/first"]
    host = type("Host", (ReactiveHTML,), {"_template": "<div></div>", kind: files})
    assert listed() == files
    files.append("http://localhost/second")
    assert listed() == files
    setattr(host, kind, [])
    assert listed() == []
