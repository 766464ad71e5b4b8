"""Workbooks, SPICE's raw files, and files of arrays."""

import shutil
import subprocess
import zipfile

import numpy as np
import pytest
import scipy.io
import xlwt

import stiffscope as ss
from stiffscope.tables.formats import workbooks
from stiffscope.tables.formats.files import read_tables
from stiffscope.tables.measured import read_columns
from stiffscope.tables.sweeps import interpret

RUN = [["time", "x"], [0, 1], [0.5, 1.234], [2, 9]]


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def xlsx(path, sheets, more=""):
    def cell(value):
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        return f"<c><v>{value}</v></c>"

    def relations(targets):
        kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
        lines = [
            f'<Relationship Id="r{i}" Type="{kind}/{role}" Target="{target}"/>'
            for i, (role, target) in enumerate(targets)
        ]
        return f"<Relationships>{''.join(lines)}</Relationships>"

    listed = "".join(f'<sheet name="{name}" r:id="r{i}"/>' for i, name in enumerate(sheets))
    members = {
        "_rels/.rels": relations([("officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": f'<workbook xmlns:r="r"><sheets>{listed}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": relations(
            ("worksheet", f"worksheets/{i}.xml") for i in range(len(sheets))
        ),
    }
    for i, rows in enumerate(sheets.values()):
        data = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows) + more
        members[f"xl/worksheets/{i}.xml"] = f"<worksheet><sheetData>{data}</sheetData></worksheet>"
    return zipped(path, members)


def ods(path, rows, repeats=1):
    def cell(value):
        kind = 'string" office:string-value' if isinstance(value, str) else 'float" office:value'
        return (
            f'<table:table-cell table:number-columns-repeated="{min(repeats, 1000)}" '
            f'office:value-type="{kind}="{value}"/>'
        )

    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    data = "".join(f"{start}{''.join(map(cell, row))}</table:table-row>" for row in rows)
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<table:table table:name="a">{data}</table:table>',
    }
    return zipped(path, members)


def test_sheets_are_runs_and_can_be_chosen(tmp_path):
    sheets = {"About": [["time", 2], ["steps", 3]], "k=0.5": RUN, "k=2": RUN}
    path = xlsx(tmp_path / "s.xlsx", sheets)
    runs = ss.read_runs(path)
    assert [run.parameters for run in runs] == [{"k": 0.5}, {"k": 2}]
    assert "`About`" in runs.notes[0]
    (run,) = ss.read_runs(path, sheets=["k=2"])
    assert run["x"].tolist() == read_columns(path).numbers["x"].tolist() == [1, 1.234, 9]
    with pytest.raises(ss.StiffscopeError, match="unknown sheet"):
        ss.read_runs(path, sheets="other")


def test_a_row_of_errors_within_a_run_is_reported(tmp_path):
    error = '<c t="e"><v>#N/A</v></c>'
    rest = f"<row>{error}{error}</row><row><c><v>3</v></c><c><v>7</v></c></row>"
    runs = ss.read_runs(xlsx(tmp_path / "s.xlsx", {"a": RUN}, rest))
    assert runs[0].t.tolist() == [0, 0.5, 2, 3]
    assert "Row 5 of `a` is empty or holds only errors" in runs.notes[0]
    between_runs = xlsx(tmp_path / "s.xlsx", {"a": [*RUN, [""], *RUN[1:]]})
    assert not any("Row" in note for note in ss.read_runs(between_runs).notes)


def test_an_old_excel_workbook(tmp_path):
    book = xlwt.Workbook()
    for name in ("k=0.5", "k=2"):
        sheet = book.add_sheet(name)
        for row, cells in enumerate(RUN):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell)
    book.save(tmp_path / "s.xls")
    runs = ss.read_runs(tmp_path / "s.xls")
    assert [(run.parameters["k"], run["x"][1]) for run in runs] == [(0.5, 1.234), (2, 1.234)]


@pytest.mark.parametrize("style", ["h:mm:ss", "[h]:mm:ss"])
def test_times_in_a_workbook_pass_a_day_and_their_rounding_is_noted(tmp_path, style):
    book, days = xlwt.Workbook(), [0, 0.5, 1, 1.25, 70.5]
    sheet = book.add_sheet("a")
    sheet.write(0, 0, "time")
    sheet.write(0, 1, "x")
    for row, day in enumerate(days, 1):
        sheet.write(row, 0, day, xlwt.easyxf(num_format_str=style))
        sheet.write(row, 1, row**2)
    book.save(path := tmp_path / "s.xls")
    runs, table = ss.read_runs(path), read_columns(path)
    assert runs[0].t.tolist() == table.numbers["time"].tolist() == [86_400 * d for d in days]
    assert all("milliseconds" in " ".join(notes) for notes in (runs.notes, table.notes))


def test_a_quoted_cell_of_a_sweep_may_hold_line_breaks(tmp_path):
    (path := tmp_path / "s.csv").write_text('t,x,note\n0,1,"was\n5,6"\n1,2,\n2,4,\n')
    assert ss.read_runs(path)[0]["x"].tolist() == [1, 2, 4]


def test_open_document_and_a_bad_cell(tmp_path):
    assert ss.read_runs(ods(tmp_path / "s.ods", RUN))[0]["x"].tolist() == [1, 1.234, 9]
    with pytest.raises(ss.StiffscopeError, match="Line 5: column `x` holds `oops`"):
        ss.read_runs(ods(tmp_path / "s.ods", [*RUN, [3, "oops"], [4, 1]]))


@pytest.mark.parametrize("place", ["XFD1048576", "Z100000"])
def test_a_far_cell_is_refused(tmp_path, place):
    far = f'<row><c r="{place}"><v>1</v></c></row>'
    with pytest.raises(ss.StiffscopeError, match="beyond the limits"):
        ss.read_runs(xlsx(tmp_path / "s.xlsx", {"a": RUN}, far))


def test_repeated_rows_and_padding_are_refused(tmp_path, monkeypatch):
    with pytest.raises(ss.StiffscopeError, match="beyond the limits"):
        ss.read_runs(ods(tmp_path / "s.ods", RUN, repeats=10_000))
    monkeypatch.setattr(workbooks, "MAX_UNPACKED", 10_000)
    with pytest.raises(ss.StiffscopeError, match="beyond the limits"):
        ss.read_runs(xlsx(tmp_path / "s.xlsx", {"a": RUN}, " " * 10_000))


def test_array_files_get_advice(tmp_path):
    np.savez(tmp_path / "s.npz", t=[0, 1])
    scipy.io.savemat(tmp_path / "s.mat", {"t": [0, 1]})
    scipy.io.savemat(tmp_path / "old.mat", {"t": [0, 1]}, format="4")
    for path in tmp_path.iterdir():
        with pytest.raises(ss.StiffscopeError, match=r"loadmat.*ss\.Trajectory"):
            ss.read_runs(path)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
@pytest.mark.parametrize("kind", ["ascii", "binary"])
def test_ngspice(tmp_path, kind):
    (tmp_path / "rc.cir").write_text(
        "rc\nV1 in 0 1\nR1 in out 1k\nC1 out 0 1u ic=0\n.control\n"
        f"set filetype={kind}\nset appendwrite\nforeach r 1k 2k\nalter R1 $r\n"
        "op\nwrite rc.raw\ntran 20u 5m uic\nwrite rc.raw\nend\nquit\n.endc\n.end\n"
    )
    subprocess.run(["ngspice", "-b", "rc.cir"], cwd=tmp_path, check=True, capture_output=True)
    for run in ss.read_runs(tmp_path / "rc.raw", parameters={"tau": [1e-3, 2e-3]}):
        exact = 1 - np.exp(-run.t / run.parameters["tau"])
        np.testing.assert_allclose(run["v(out)"], exact, atol=1e-3)


def ltspice(form):
    t, v = np.array([0, -1, 2, 0, 1.5, 2]), np.arange(6.0)
    header = (
        f"Title: rc\nPlotname: Transient Analysis\nFlags: real forward stepped {form}\n"
        "No. Variables: 2\nNo. Points: 6\nOffset: 0\nCommand: LTspice\n"
        "Variables:\n\t0\ttime\ttime\n\t1\tV(out)\tvoltage\n"
    )
    if form == "ascii":
        points = "".join(f"{i}\t\t{abs(t[i])}\n\t{v[i]}\n" for i in range(6))
        return f"{header}Values:\n{points}".replace("\n", "\r\n").encode()
    v = v.astype("<f8" if form == "double" else "<f4")
    data = np.rec.fromarrays([t, v]).tobytes()
    if form == "fastaccess":
        data = t.tobytes() + v.tobytes()
    return f"{header}Binary:\n".encode("utf-16-le") + data


@pytest.mark.parametrize("form", ["", "double", "fastaccess", "ascii"])
def test_ltspice_with_its_log_beside_it_or_uploaded(tmp_path, form):
    files = [("rc.log", ".step r=1k temp=-40°C\n.step r=2Meg temp=25°C\n".encode("cp1252"))]
    files.append(("rc.raw", ltspice(form)))
    for name, content in files:
        (tmp_path / name).write_bytes(content)
    uploaded = interpret(read_tables(files, None), None, None, None).runs
    for runs in (ss.read_runs(tmp_path / "rc.raw"), uploaded):
        assert runs[0].t.tolist() == [0, 1, 2]
        assert runs[1]["V(out)"].tolist() == [3, 4, 5]
        assert runs[0].parameters == {"r": 1000, "temp": -40}
        assert runs[1].parameters == {"r": 2e6, "temp": 25}


def test_a_missing_log_another_log_and_a_cut_file(tmp_path):
    raw = tmp_path / "rc.raw"
    raw.write_bytes(ltspice(""))
    assert ".log" in ss.read_runs(raw).notes[0]
    (tmp_path / "rc.log").write_text(".step r=1\n")
    with pytest.raises(ss.StiffscopeError, match="2 runs, but its log lists 1"):
        ss.read_runs(raw)
    raw.write_bytes(ltspice("")[:-5])
    with pytest.raises(ss.StiffscopeError, match="cut off"):
        ss.read_runs(raw)


def test_a_real_ltspice_file(shared):
    runs = ss.read_runs(shared / "samples" / "ltspice_step4.raw")
    assert [len(run.t) for run in runs] == [45, 48, 13, 14]
    assert runs[2].parameters == {"vin": 1, "r1": 10_000}
    ends = [run["V(out)"][-1] for run in runs]
    assert ends == pytest.approx([0.99326, 9.9326, 0.39347, 3.9347], rel=1e-4)
