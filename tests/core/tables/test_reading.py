from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import stiffscope as ss
from stiffscope.metrics import relative_error
from stiffscope.tables.formats import files
from stiffscope.tables.headings.file_names import from_file_names

ASSETS = Path(__file__).parents[3] / "assets"
TIMES = [0, 0.25, 0.5, 1.5]
ROWS = [(t, k, 1000.5 * k - t) for k in (0.5, 2) for t in TIMES]


def table(header="time,k,x", form="{t},{k},{x}", rows=ROWS, between=""):
    lines = [
        between * (t == 0 and i > 0) + form.format(t=t, k=k, x=x, i=i, run=i // 4 + 1)
        for i, (t, k, x) in enumerate(rows)
    ]
    return "\n".join([header, *lines]) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "sweep.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ss.read_runs(path, **options)

    return read


FORMS = {
    "plain": table(),
    "semicolons and decimal commas": table().replace(",", ";").replace(".", ","),
    "quoted decimal commas": table(form='"{t}","{k}","{x}"').replace(".", ","),
    "thousands marks": table("time;k;x", "{t};{k};{x:,}").translate(str.maketrans(",.", ".,")),
    "tabs in UTF-16": table().replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "aligned columns": table("#  time    k    x", "  {t:8} {k:8} {x:12E}"),
    "Fortran exponents": table("time k x", "{t} {k} {x:.8E}").replace("E", "D"),
    "title, units and footer": table("Sweep of 2024, take 2\n\ntime,k,x\ns,1/s,V")
    + ",,\nMean,1.25,7\n8 rows\n",
    "blank and empty rows": table(between="\n,,\n"),
    "repeated header": table(between="time,k,x\n"),
    "index and run number": table(",run,time,k,x", "{i},{run},{t},{k},{x}"),
    "row numbers in front of time": table("index,k,x,t [s]", "{i},{k},{x},{t}"),
    "labels and trailing commas": table("case,time,k,x,", "trial {run},{t},{k},{x},"),
    "sorted by time": table(rows=sorted(ROWS)),
    "newest first": table(rows=sorted(ROWS, key=lambda row: (-row[1], row[0]))[::-1]),
    "parameter in first rows only": table(rows=[(t, "" if t else k, x) for t, k, x in ROWS]),
    "headings": table("time,x\n# k = 0.5", "{t},{x}", between="# k = 2\n"),
    "steps": table(
        "time\tx\nStep Information: k=500m  (Run: 1/2)",
        "{t}\t{x}",
        between="Step Information: k=0.002K  (Run: 2/2)\n",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_usual_form_reads_the_same(read, form):
    runs = read(FORMS[form])
    assert [run.parameters for run in runs] == [{"k": 0.5}, {"k": 2}]
    assert runs.states == ("x",)
    for run in runs:
        assert list(run.t) == TIMES
        np.testing.assert_allclose(run["x"], 1000.5 * run.parameters["k"] - run.t)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t;x\n1,000;2,500\n2,000;3,125\n", "could be 1000 or 1.*decimal="),
        ("t,x\n0,5,1,5\n1,5,2,5\n", "2 names, but the rows have 4"),
        ("0 0.0 5\n1 0.1 3\n2 0.2 4\n", "Which column is time"),
        (table().replace("0.25,2,", "0.25,2,n/a "), "Line 7: column `x` holds `n/a"),
        (table().replace("\n0,0.5", "\nn/a,0.5"), "Line 2: cannot read"),
        (table().replace("\n0.5,2", "\n#REF,2").replace("#", "?"), "Line 8: cannot read"),
        (table()[:-8], "cut off"),
        (table(between="time,k,y\n"), "other columns"),
        ("t,x\n0,1\n1,2\n3,4\n2,3\n4,9\n5,8\n", "Line 5: `t` is out of order"),
        ("t,x\n", "no table of numbers"),
        (b"PK\x03\x04\x00\x00binary" * 9, "not text"),
    ],
    ids=lambda value: value[:20],
)
def test_doubt_gets_a_message(read, content, message):
    with pytest.raises(ss.StiffscopeError, match=message):
        read(content)


def test_options_settle_the_doubt(read):
    assert list(read("t;x\n1,000;2,500\n2,000;3,125\n", decimal=",")[0]["x"]) == [2.5, 3.125]
    assert list(read("0 0.0 5\n1 0.1 3\n2 0.2 4\n", time="column 2")[0].t) == [0, 0.1, 0.2]
    assert read(table(), parameters={"gain": [7, 8]})[1].parameters == {"gain": 8}
    shuffled = [ROWS[i] for i in (2, 7, 0, 4, 3, 5, 1, 6)]
    assert list(read(table(rows=shuffled), parameters=["k"])[1].t) == TIMES


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["v2_k=-0.5.csv", "v2_k=1e3.csv"], {"k": [-0.5, 1000]}),
        (["run1_R0p5_C2.txt", "run2_R10_C3.txt"], {"R": [0.5, 10], "C": [2, 3]}),
        (["k_0_5.csv", "k_1_5.csv"], {}),
        (["cold.csv", "hot.csv"], {}),
    ],
)
def test_parameters_from_file_names(names, expected):
    assert from_file_names(names) == expected


def test_a_file_over_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_TABLE_BYTES", 50)
    with pytest.raises(ss.StiffscopeError, match="larger than the limit"):
        read(table())


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([f for f in FORMS.values() if isinstance(f, str)]),
    st.integers(0, 200),
    st.integers(0, 9),
    st.text('0123456789,;.\n\t "e-=#k', max_size=6),
)
def test_a_damaged_file_gives_runs_or_a_stiffscope_error(read, form, at, removed, added):
    try:
        runs = read(form[:at] + added + form[at + removed :])
    except ss.StiffscopeError:
        return
    assert all(np.isfinite(run[state]).all() for run in runs for state in runs.states)


def test_the_example_sweep_predicts_the_solver():
    runs = ss.read_runs(ASSETS / "van_der_pol_sweep.csv")
    surrogate = ss.fit_surrogate([*runs, runs[3]])
    t = np.linspace(0, 40, 2000)
    error = relative_error(
        surrogate.predict(t, {"p": 5.2}).mean,
        ss.load_problem("van_der_pol").solve({"p": 5.2}).at(t, "x"),
    )
    assert surrogate.solves == 9
    assert error < min(5e-3, 10 * surrogate.error_estimate["x"])


def test_copasi(shared):
    runs = ss.read_runs(shared / "samples" / "copasi_insulin_k1_scan.csv")
    assert [len(run.t) for run in runs] == [101] * 101
    assert (runs[0].parameters, runs[-1].parameters, len(runs.states)) == (
        {"k1": 0.23},
        {"k1": 0.86},
        3,
    )
    surrogate, signal = ss.fit_surrogate(runs[::10]), "IR_beta_pY1146"
    others = [run for i, run in enumerate(runs) if i % 10]
    predicted = np.array([surrogate.predict(run.t, run.parameters, signal).mean for run in others])
    assert relative_error(predicted, np.array([run[signal] for run in others])) < 1e-4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
def test_ltspice(shared):
    runs = ss.read_runs(shared / "samples" / "ltspice_amplifier_step36.txt")
    assert (len(runs), sum(len(run.t) for run in runs), runs.states) == (
        36,
        13851,
        ("V(1)", "V(20)"),
    )
    assert runs[0].parameters == {"Amplitude": 0.03, "Frequency": 1000}
    assert runs[-1].parameters == {"Amplitude": 1.1, "Frequency": 2000}

    # V(1) is the source, a sine, so the truth is known all over the box.
    rng, t = np.random.default_rng(0), np.linspace(0, 0.002, 500)
    amplitude, frequency = 0.03 * (1.1 / 0.03) ** rng.random(50), rng.uniform(1000, 2000, 50)
    surrogate = ss.fit_surrogate(runs)
    predicted = surrogate.predict(t, {"Amplitude": amplitude, "Frequency": frequency}, "V(1)")
    error = relative_error(
        predicted.mean, amplitude[:, None] * np.sin(2 * np.pi * np.outer(frequency, t))
    )
    assert 0.1 < surrogate.error_estimate["V(1)"] / error < 10


def test_comsol(shared):
    runs = ss.read_runs(
        [shared / "samples" / f"comsol_{d}tempsOak.txt" for d in (200, 2800, 20000)]
    )
    assert [(len(run.t), *run.parameters.values()) for run in runs] == [
        (118, 200),
        (118, 2800),
        (118, 20000),
    ]
    assert runs.states == tuple(f"T{place} (K)" for place in ("v", "st", "c", "l", "w", "sa"))


def test_openmodelica_and_ngspice(shared):
    (ball,) = ss.read_runs(shared / "samples" / "openmodelica_BouncingBall_res.csv")
    assert (len(ball.t), ball.t[-1], (np.diff(ball.t) == 0).sum()) == (1625, 28, 63)
    assert ss.reparameterize(ball.t, ball["Vy"]).mmr > 100
    (circuit,) = ss.read_runs(shared / "samples" / "ngspice_wrdata_rlc.dat")
    assert (len(circuit.t), circuit.t[-1], circuit.states) == (15029, 15, ("column 4",))


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#WERT!", "#NAME?", '"#NV"'])
@pytest.mark.parametrize("row", [0, 3])
def test_a_spreadsheet_error_starts_no_comment(error, row, tmp_path):
    rows = [f"{error if t == row else 1.5},{t},{t * t}" for t in range(6)]
    (tmp_path / "sweep.csv").write_text("\n".join(["k,t,x", *rows]))
    with pytest.raises(ss.StiffscopeError, match=f"Line {row + 2}"):
        ss.read_runs(tmp_path / "sweep.csv")
