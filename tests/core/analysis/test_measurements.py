import numpy as np
import pandas as pd
import pytest

import stiffscope as ss
from cases import model
from stiffscope.analysis.calibration.reading import measurements_for, tables_of

PROBLEM = model("x' = -k*x; y' = k*x; x(0) = 1; y(0) = 0; k = 0.1 .. 3; dose = 1; t = 0 .. 10")


def read(text, **options):
    files = text if isinstance(text, dict) else {"pasted": text}
    tables = tables_of([(name, one.replace("|", "\n").encode()) for name, one in files.items()])
    data = measurements_for(PROBLEM, tables, **options)
    rows = zip(data.signal, data.time, data.value, strict=True)
    return sorted((data.signals[signal], t, value) for signal, t, value in rows), data


@pytest.mark.parametrize(
    "text",
    [
        "t,x,y|1,0.5,|2,0.25,0.75|1,0.4,NA",
        "Time (s);X [mM];y|2;0,25;0,75|1;0,5;#N/A|1;0,4;",
        "y\t[x]\tday|0.75\t0.25\t2|\t0.5\t1|\t0.4\t1",
        "t,x_1,x_2,y|1,0.5,0.4,|2,0.25,,0.75",
        "t,replicate,x,y,remark|1,1,0.5,,good|1,2,0.4,,late|2,1,0.25,0.75,good",
        "t,x (rep 1),x (rep 2),y_mean|1,0.5,0.4,|2,0.25,,0.75",
        "t,x (mM),x (mM),observed y|1,0.5,0.4,|2,0.25,,0.75",
        "t,x,y|1,0.5 mM,|2,0.25 mM,0.75|1,0.4 mM,",
        "time,rep,variable,value|1,1,x,0.5|1,2,x,0.4|2,1,y,0.75|2,1,x,0.25",
        "time,variable,value|1,x,0.5|1,x,0.4|2,y,0.75|2,x,0.25",
    ],
)
def test_layouts_with_gaps_replicates_and_any_order(text):
    assert read(text)[0] == [("x", 1, 0.4), ("x", 1, 0.5), ("x", 2, 0.25), ("y", 2, 0.75)]


@pytest.mark.parametrize(
    "headings",
    [
        "x_sd,y,y_sd",
        "sd,y,SD",
        "sd(x),y,y err",
        "x SEM (mM),y,sigma_y",
        "X Sd,y,SD of Y",
        "x (SD),y,y [err]",
    ],
)
def test_standard_deviations_find_their_columns(headings):
    assert read(f"t,x,{headings}|1,5,0.1,6,0.2|2,5,0.1,6,0.2")[1].deviation.tolist() == [
        0.1,
        0.1,
        0.2,
        0.2,
    ]


@pytest.mark.parametrize("columns", [{"ill": "y"}, {"y": "ill"}, {"ill": "y", "well": None}])
def test_columns_can_be_named(columns):
    assert read("t,ill,well|1,2,3|2,4,5", columns=columns)[0] == [("y", 1, 2), ("y", 2, 4)]


@pytest.mark.parametrize(
    "text",
    [
        "t,x (dose=1),x_sd (dose=1),x (dose=2),x_sd (dose=2)|1,5,0.1,6,0.2|2,3,0.1,4,0.2",
        ",dose=1,,dose=2,|t,x,sd,x,sd|1,5,0.1,6,0.2|2,3,0.1,4,0.2",
        "t,x Dose=1 mg,sd,x Dose=2 mg,sd|1,5,0.1,6,0.2|2,3,0.1,4,0.2",
        "t,x [dose=1],x [dose=2],x sd [dose=2],x sd [dose=1]|1,5,6,0.2,0.1|2,3,4,0.2,0.1",
        "t,of,value,sd|1,x (dose=1),5,.1|2,x (dose=1),3,.1|1,x (dose=2),6,.2|2,x (dose=2),4,.2",
        "t,case,x,sd|1,dose=1,5,0.1|2,dose=1,3,0.1|1,dose=2,6,0.2|2,dose=2,4,0.2",
        "# k=0.3|# dose=1|t,x,sd|1,5,0.1|2,3,0.1||# dose=2|t,x,sd|1,6,0.2|2,4,0.2",
        "t,x,sd|Dose = 1 mg|1,5,0.1|2,3,0.1|Dose = 2 mg|1,6,0.2|2,4,0.2",
        {"a.csv": "# dose=1|t,x,sd|1,5,0.1|2,3,0.1", "b.csv": "# dose=2|t,x,sd|1,6,0.2|2,4,0.2"},
        {"rat_dose=1.csv": "t,x,sd|1,5,0.1|2,3,0.1", "rat_dose=2.csv": "t,x,sd|1,6,0.2|2,4,0.2"},
        "t,dose,x,sd|1,1 mg,5,0.1|2,1 mg,3,0.1|1,2 mg,6,0.2|2,2 mg,4,0.2",
    ],
)
def test_experiments_in_headings_and_with_units_are_kept_apart(text):
    data = read(text)[1]
    assert data.experiments == ({"dose": 1}, {"dose": 2})
    assert data.experiment.tolist() == [0, 0, 1, 1]
    assert (data.value.tolist(), data.deviation.tolist()) == ([5, 3, 6, 4], [0.1, 0.1, 0.2, 0.2])


def test_an_initial_value_that_is_a_formula_is_not_taken_for_its_state():
    problem = model("x' = -k*x; x(0) = 2*a; a = 1; k = 0.1 .. 3; t = 0 .. 10")
    with pytest.raises(ss.StiffscopeError, match=r"`x\(0\)` matches nothing"):
        ss.calibrate(problem, pd.DataFrame({"t": [1, 2, 3], "x": [1, 0.5, 0.2], "x(0)": 2}))


def test_a_melted_table_takes_the_column_that_is_named_as_values():
    rows, _ = read("t,of,temp,value|1,ill,37,5|2,ill,38,6", columns={"ill": "x"})
    assert rows == [("x", 1, 5), ("x", 2, 6)]


def test_a_setting_that_never_differs_is_reported_and_not_used():
    data = read("# made with k=0.3|t,x|1,5|2,3")[1]
    assert data.experiments == ({},)
    assert "`k=0.3` in the table or its name was not used" in data.notes[0]


@pytest.mark.parametrize(
    "files",
    [
        {"a": "t (s),x|1,1|2,1", "b": "t (min),x|1,1|2,1"},
        {"a": "t,x|s,mM|1,1|2,1", "b": "t,x (M)|1,1|2,1"},
    ],
)
def test_tables_in_different_units_are_refused(files):
    with pytest.raises(ss.StiffscopeError, match="Write it in one unit"):
        read(files)


def test_groups_that_are_pooled_are_reported():
    rows = "|".join(f"{t},1,{group}" for group in ("low", "high") for t in (1, 2, 3))
    assert "only in `group` are fitted as one" in read(f"t,x,group|{rows}")[1].notes[-1]


def test_years_count_from_the_first_and_predictions_take_either_time():
    t = np.arange(8)
    fit = ss.calibrate(PROBLEM, pd.DataFrame({"year": 1990 + t, "x": np.exp(-0.3 * t)}))
    assert "1990" in fit.notes[0]
    assert fit.predict(1993).mean == fit.predict(3).mean == pytest.approx(np.exp(-0.9))
    late = pd.DataFrame({"t": 102 + t, "x": np.exp(-0.3 * (t + 2))})
    assert ss.calibrate(PROBLEM, late, time_offset=100).parameters["k"] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("t,x|1,0.5", {}, "Too few points"),
        ("t,x,z|1,1,1|2,1,1", {}, "`z` matches nothing"),
        ("t,x_2|1,1|2,1", {}, "`x_2` matches nothing"),
        ("t,x (1 mg),x (2 mg)|1,1,2|2,1,2", {}, "do not look like replicates"),
        ("t,x_1,x_2,x_mean|1,1,3,2|2,1,3,2", {}, "do not look like replicates"),
        ("t,x,unit|1,1,mM|2,1,M", {}, "units `M`, `mM`"),
        ("t,variable,value|1,x (mM),1|2,x (M),1", {}, "do not look like replicates"),
        ("t,a,t2,y|1,1,3,1|2,1,4,1", {"columns": {"a": "x"}}, "second time column"),
        ("t,x|1,1|# dose=1|2,1|# dose=2|2,1", {}, "value of `dose`, but line 2 has none"),
        ("t,x (mM),x (µM)|1,1,2|2,1,2", {}, "do not look like replicates"),
        ("t,x (control),x (treated)|1,1,2|2,1,2", {}, "do not look like replicates"),
        ("t,x (pH=6),x (pH=7)|1,1,2|2,1,2", {}, "do not look like replicates"),
        ("t,x,x (dose=2)|1,1,2|2,1,2", {}, "give `dose`, but `x` does not"),
        ("t,x (log10)|1,1|2,1", {}, "matches nothing"),
        ("t,x,y|1,1 ± 0.1,1|2,1 ± 0.1,1", {}, "Line 2: `1 ± 0.1` in `x` is not a number"),
        ("t,x,dose|1,1,low|2,1,high", {}, "`low` in `dose` is not a number"),
        ("t,x,K|1,1,2|2,1,2", {}, "as the table gives `k`"),
        ("t,x|1,1|11,1", {}, "11 on line 3 is outside"),
        ("t,x|101,1|102,1", {}, "time_offset"),
        ("t,x|1,1|,1|3,1", {}, "Line 3 .* no finite `t`"),
        ("t,x,dose|1,1,1|2,1,", {}, "Line 3 .* `dose`"),
        ("t,x,k|1,1,1|2,1,1", {}, "No parameter is left"),
        ("x,y|1,1|2,1", {}, "named as time"),
        ("t,dose|1,1|2,1", {}, "No column holds a state"),
        ("t,x|1,1|2,0", {"residuals": "logarithmic"}, "`x` at t = 2"),
        ("t,x,sd|1,1,0.1|2,1,0", {"residuals": "weighted"}, "`x` at t = 2"),
        ("t,x|1,1|2,1", {"residuals": "log"}, "logarithmic"),
        ("t,x|1,1|2,1", {"columns": {"z": "x2"}}, "unknown column"),
        ("t,z|1,1|2,1", {"columns": {"z": "w"}}, "unknown state"),
        ("t,x|1,1|2,1", {"time": "hour"}, "unknown time column"),
        ("t,x|1,1|2,1", {"solves": 2}, "solves"),
    ],
)
def test_what_cannot_be_fitted_is_refused(tmp_path, text, options, cause):
    (tmp_path / "data.csv").write_text(text.replace("|", "\n"))
    with pytest.raises(ss.StiffscopeError, match=cause):
        ss.calibrate(PROBLEM, tmp_path / "data.csv", **options)


def test_a_model_that_never_solves_is_refused_with_the_cause():
    problem = model("x' = k*x^2; x(0) = 1; k = 2 .. 3; t = 0 .. 2")
    with pytest.raises(ss.SolveError, match=r"grows without bound|singular"):
        ss.calibrate(problem, pd.DataFrame({"t": [1, 2], "x": [1, 1]}))


def test_the_decimal_mark_that_an_error_asks_for_can_be_given(tmp_path):
    problem = model("x' = -k*x; x(0) = 4; k = 0.1 .. 3; t = 0 .. 2")
    (path := tmp_path / "data.csv").write_text("t;x\n0;4,000\n1;2,426\n2;1,472\n")
    with pytest.raises(ss.StiffscopeError, match='decimal=","'):
        ss.calibrate(problem, path)
    assert ss.calibrate(problem, path, decimal=",").parameters["k"] == pytest.approx(0.5, rel=1e-3)
