import pickle

import numpy as np
import pandas as pd
import pytest

import stiffscope as ss
from cases import model
from stiffscope.calibration.data.collecting import measurements_for, tables_of
from stiffscope.calibration.data.matching import UnmatchedColumn

PROBLEM = model("x' = -k*x; y' = k*x; x(0) = 1; y(0) = 0; k = 0.1 .. 3; dose = 1; t = 0 .. 10")


def read(text, problem=PROBLEM, **options):
    files = text if isinstance(text, dict) else {"pasted": text}
    tables = tables_of([(name, one.replace("|", "\n").encode()) for name, one in files.items()])
    data = measurements_for(problem, tables, **options)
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
        ("t,x,y|1,1 ± a,1|2,1 ± a,1", {}, "Line 2: `1 ± a` in `x` is not a number"),
        ("t,x,dose|1,1,low|2,1,high", {}, "`low` in `dose` is not a number"),
        ("t,x,K|1,1,2|2,1,2", {}, "`k` is spelled otherwise"),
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


@pytest.mark.slow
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


X = [("x", 0.5, 9), ("x", 2, 7), ("x", 4, 4)]
AS_X = {"columns": {"x": "x"}}
DV = {"columns": {"DV": "x"}}
LOOKALIKES = model(
    "x' = -k*x/V; N' = x; x(0) = 1; N(0) = 0; k = 0.1 .. 3; V = 1; sigma = 1; t = 0 .. 10"
)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (",age,x|1,0.5,9|2,2,7|3,4,4", AS_X),
        ('"","age","x"|"1",0.5,9|"2",2,7|"3",4,4', {}),
        ("Unnamed: 0,age,x|0,0.5,9|1,2,7|2,4,4", {}),
        ("...1,age,x|1,0.5,9|2,2,7|3,4,4", {}),
        ("Obs,age,x|1,0.5,9|2,2,7|3,4,4", {}),
        (",t,x|7,2,7|0,0.5,9|3,4,4", {}),
        ("X,t,x|1,0.5,9|2,2,7|3,4,4", {}),
        ("time_index,age,x|0,0.5,9|1,2,7|2,4,4", {}),
        ("mouse,age,x|3,0.5,9|3,2,7|3,4,4", {}),
        ("dose,age,x|3,0.5,9|3,2,7|3,4,4", {}),
        ("rat,t,x|a,0.5,9|a,2,7|a,4,4|Total,6.5,20|Mean,2.2,6.7", {}),
        ("n,x|0.5,9|2,7|4,4", {}),
        ("time (h),x|0:30,9|2:00,7|4:00,4", {}),
        ("ID,TIME,DV,DOSE|1,0,0,10|1,0.5,9,0|1,2,7,0|1,4,4,0", DV),
        ("C,TIME,DV|.,0.5,9|C,1,99|.,2,7|.,4,4", DV),
        ("t,x,n|0.5,9,3|2,7,3|4,4,2", {}),
        ("t,x,comment,,y,dose|0.5,9,,,,|2,7,,,,|4,4,,,,", {}),
        ('t,x,comment|0.5,9,"late,|3,5"|2,7,|4,4,"a ""b""||c"', {}),
        ('"time|(h)","x|(mM)"|0.5,9|2,7|4,4', {}),
        ('t,x,comment|0.5,9,"|2,7,"|4,4,5" tube', {}),
        ("t,x|0,BLQ|0.5,9|2,7|4,4|6,<0.1|7,< LOD|8,>100|9,bql", {}),
        ("t;x|0,5;9|2;7|4;4|6;<0,1", {}),
        ("t x|0 <LLOQ|0.5 9|2 7|4 4|6 <0.1", {}),
        ("time (h),x|30 min,9|2 h,7|4 hours,4", {}),
        ("time,x|0.5 hour,9|2 hours,7|4 h,4", {}),
        ("ID,TIME,DV,AMT,EVID|1,0,0,10,1|1,0.5,9,0,0|1,2,7,0,0|1,3,5,0,2|1,4,4,0,0", DV),
        ("#ID,TIME,DV,MDV|1,0.5,9,0|1,1,0,1|1,2,7,0|1,4,4,0", DV),
        ("ID TIME AMT DV CMT|1 0 10 0 1|1 0.5 . 9 2|1 2 . 7 2|1 4 . 4 2", DV),
        ("id,time,amt,x,cens|1,0,10,.,0|1,0.5,.,9,0|1,2,.,7,0|1,4,.,4,0|1,8,.,0.1,1", {}),
        ("t,x,BLQ|0.5,9,no|2,7,no|4,4,no|8,0,yes", {}),
        (
            "TIME,DV,DVID|0.5,9,1|2,7,1|2,70,2|4,4,1",
            {"columns": {"DVID 1": "x", "DVID 2": None}},
        ),
        ("time,species,count,mean|0.5,X1,3,9|2,X1,3,7|4,X1,3,4", {"columns": {"X1": "x"}}),
        ("time,species,count|0.5,x,9|2,x,7|4,x,4", {}),
        ("time,name,n,level|0.5,x,3,9|2,x,3,7|4,x,3,4", {}),
        ("time,variable,y|0.5,x,9|2,x,7|4,x,4", {}),
        ("plot,time,variable,value|y,0.5,x,9|y,2,x,7|y,4,x,4", {}),
        (",age,variable,value|0,0.5,x,9|1,2,x,7|2,4,x,4", {}),
    ],
)
def test_only_observations_are_read_and_at_their_times(text, options):
    assert read(text, **options)[0] == X


@pytest.mark.parametrize(
    "text",
    [
        "t,x,x_sd (%)|1,10,3|2,20,3",
        "t,x,%CV|1,10,3|2,20,3",
        "t,x,x RSD [%]|1,10,3|2,20,3",
        "t,x,x (SD %)|1,10,3|2,20,3",
        "t,x,x_err_pct|1,10,3|2,20,3",
        "t,x,sd|1,10,3%|2,20,3 %",
        "t,x,sd|s,mM,%|1,10,3|2,20,3",
        "t,x (%),sd (%)|1,10,0.3|2,20,0.6",
        "t,x (% of control),sd (% of control)|1,10,0.3|2,20,0.6",
        "t,x (mM),x_sd (uM)|1,10,300|2,20,600",
        "t,x (mM),sd (mmol/l)|1,10,0.3|2,20,0.6",
        "t,x_mean,x_std,x_count|1,10,0.3,4|2,20,0.6,4",
        "t,x (mg/L),sd (ng/ml)|1,10,300|2,20,600",
        "t,x,sd|s,mM,µM|1,10,300|2,20,600",
        "t,x|1,10 ± 0.3|2,20 +/- 0.6",
        "t;x ± SD|1;10,0±0,3|2;20 ± 3%",
        "t x|1 10 ± 0.3|2 20 ± 0.6",
        "t,x (mean ± SD)|1,10 ± 0.3|2,20 ± 0.6|3,<1",
        "t,x,±|1,10,0.3|2,20,0.6",
        "t,x,Std. Dev.,N|1,10,0.3,4|2,20,0.6,4",
        "t,x,sd,se|1,10,0.9,0.3|2,20,1.8,0.6",
        "t,x,se,sd|1,10,0.3,0.9|2,20,0.6,1.8",
        "t,x,sd,CV (%)|1,10,0.3,3|2,20,0.6,3",
        "t,variable,mean,n,sd|1,x,10,3,0.3|2,x,20,3,0.6",
        "t,variable,value|1,x,10 ± 0.3|2,x,20 ± 0.6",
        "observableId,measurement,time,noiseParameters|x,10,1,0.3|x,20,2,0.6",
    ],
)
def test_deviations_come_in_the_unit_of_their_values(text):
    assert read(text)[1].deviation == pytest.approx([0.3, 0.6])


@pytest.mark.parametrize(
    ("headings", "deviations"),
    [
        ("x,z,sd", [np.nan]),
        ("x,z,z_sd", [np.nan]),
        ("x,z,sex", [np.nan]),
        ("x,sd,z", [2]),
        ("x,y,sd", [np.nan, 3]),
    ],
)
def test_a_deviation_stays_with_its_own_column(headings, deviations):
    data = read(f"t,{headings}|1,1,2,3", **AS_X)[1]
    np.testing.assert_array_equal(data.deviation, deviations)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (",age,weight,x|1,0.5,1,9|2,2,2,7|3,4,4,4", AS_X, "Which column is time"),
        ("visit,age,x|1,0.5,9|2,2,7|3,4,4", AS_X, "Which column is time"),
        ("t,x,v|1,9,2|2,7,2", {"problem": LOOKALIKES}, "`V` is spelled otherwise"),
        ("t,x,sigma|1,9,0.3|2,7,0.2", {"problem": LOOKALIKES}, "may hold standard deviations"),
        ("t,species,a,b|1,x,1,2|2,x,1,2", {}, "which column holds their values: `a`, `b`"),
        ("t,species,count,mean_temp|1,x,1,2|2,x,1,2", {}, "which column holds their values"),
        ("TIME,DV,CMT|1,1,1|1,5,2", DV, "several signals: `CMT 1`, `CMT 2`"),
        ("t,species,value|1,a,1|1,b,5", {"columns": {"value": "x"}}, "several signals"),
        ("t,x,cv|1,9,3|2,7,3", {}, "fractions or percent"),
        ("t,x (mM),sd (mg/L)|1,9,3|2,7,3", {}, "one unit"),
        ("t,x,sd (log10)|1,9,3|2,7,3", {}, "not on the scale"),
        ("t,x,sd,err|1,9,3,1|2,7,3,1", {}, "could both be"),
        ("t,x,temp|1,9,20|2,7,20|3,5,20|1,8,30|2,6,30|3,4,30", {}, "`temp` matches nothing"),
        ("t,x|1,9|2,7", {"by": "x"}, "cannot name the subjects"),
    ],
)
def test_doubts_are_refused_with_a_cause_that_names_no_argument(text, options, cause):
    with pytest.raises(UnmatchedColumn, match=cause) as caught:
        read(text, **options)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert str(copy) == str(caught.value)
    assert "=" not in copy.cause


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("time,x|30 min,9|1 h,7", {}, "units `h`, `min`"),
        ({"K=1.csv": "t,x|1,1|2,1", "K=2.csv": "t,x|1,2|2,2"}, {}, "parameter is `k`"),
        ("t,stat,x|1,mean,9|1,sd,1", {}, "some rows hold `sd`"),
        ("t,x,dose,evid|0,0,1,1|1,5,0,0|2,0,2,1|3,4,0,0", {}, "doses of 1 and 2"),
        ("id,t,x|1,1,9|,2,7", {"by": "id"}, "Line 3 .* no subject"),
        ("id,t,x|1,1,9|1,2,7", {"by": "ID"}, "did you mean `id`"),
        ("id,t,x|1,1,9|1,2,7", {"by": ["id"]}, "one column"),
        ("id,t,x" + "".join(f"|{i},1,1" for i in range(101)), {"by": "id"}, "101 subjects"),
    ],
)
def test_tables_that_must_be_changed_are_refused(text, options, cause):
    with pytest.raises(ss.StiffscopeError, match=cause):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (",x,y|0,9,1|1,7,2|2,4,3", "may only number the rows"),
        ("generation,x,rep,Dose|0,9,1,1|1,7,1,1", "Left out: `rep`"),
        ("t,x (OD),sd (mOD)|1,9,2", "taken as it is"),
        ("t,x,Dose|1,9,2|2,7,2", "`Dose` sets the model's `dose`"),
        ("t,x|1,9|2,<0.1|3,BLQ", "(`<0.1`): line 3 and 1 more"),
        ("t,x,y|1,9,BLQ|2,7,BLQ", "Left out of `y`"),
        ("t,x,evid|0,0,1|1,9,0", "line 2. They are not applied"),
        ("t,x,sd,se|1,9,3,1", "`se` is used as the uncertainty of `x`, and not `sd`"),
    ],
)
def test_what_was_assumed_is_noted(text, note):
    assert note in " ".join(read(text)[1].notes)


def test_a_sample_size_is_neither_a_state_nor_a_constant():
    assert read("t,x,n|1,9,3|2,7,3", LOOKALIKES)[1].signals == ("x",)
    assert read("t,x,n|1,9,3|2,7,5", LOOKALIKES)[1].signals == ("x", "N")
    hill = model("x' = -k*x^n; x(0) = 1; k = 0.1 .. 3; n = 1; t = 0 .. 10")
    assert read("t,x,N|1,9,3|2,7,3", hill)[1].experiments == ({},)
    with pytest.raises(UnmatchedColumn, match="size of each sample"):
        read("t,x,sd,n|1,9,1,3|2,7,1,3", hill)


def test_a_dose_holds_for_all_rows_of_its_subject():
    text = "ID,TIME,DV,AMT|1,0,0,10|1,1,5,0|2,0,.,20|2,1,9,."
    data = read(text, columns={"DV": "x", "AMT": "dose"})[1]
    assert (data.experiments, data.value.tolist()) == (({"dose": 10}, {"dose": 20}), [5, 9])


def test_every_column_says_how_it_was_read():
    data = read(",rat,t,x,x_sd (%),dose,note|0,a,1,9,3,2,|1,a,2,7,3,2,", by="rat")[1]
    assert data.columns == (
        ("column 1", "left out: row numbers"),
        ("rat", "subject"),
        ("t", "time"),
        ("x", "values of x"),
        ("x_sd (%)", "standard deviation of x, in percent"),
        ("dose", "known value of dose"),
        ("note", "left out: empty"),
    )


@pytest.mark.parametrize(
    ("text", "subjects"),
    [
        ("who,t,x|10,1,3|2.0,1,1|2,2,2", ("2", "10")),
        ("who,t,x|rat 10,1,3|rat 2,1,1|rat 2,2,2", ("rat 2", "rat 10")),
        ("who,t,name,value|y,1,x,3|x,1,x,1|x,2,x,2", ("x", "y")),
        ("who,t,x,dose|a,1,3,2|a,1,1,1|a,2,2,1", ("a", "a")),
        ({"a": "who,t,x|b,1,3", "b": "t,x,who|1,1,7|2,2,7"}, ("7", "b")),
    ],
)
def test_subjects_are_experiments_in_natural_order(text, subjects):
    data = read(text, by="who")[1]
    assert (data.subjects, data.likely_subject) == (subjects, "")
    assert (data.experiment.tolist(), data.value.tolist()) == ([0, 0, 1], [1, 2, 3])


@pytest.mark.parametrize(
    ("heading", "cells", "is_likely"),
    [
        ("Animal ID", (101, 205), True),
        ("patient", (1, "2b"), True),
        ("Seed", (1, 2), True),
        ("who", ("Ann", "Bo"), True),
        ("ID", (1, 1), False),
        ("rep", (1, 2), False),
    ],
)
def test_a_column_that_looks_like_subjects_is_noted(heading, cells, is_likely):
    rows = "|".join(f"{cell},{t},1" for cell in cells for t in (1, 2, 3))
    data = read(f"{heading},t,x|{rows}")[1]
    assert (data.subjects, data.likely_subject) == ((), heading * is_likely)
    assert any("by=" in note for note in data.notes) == is_likely
