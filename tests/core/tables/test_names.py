import pytest

import stiffscope as ss
from stiffscope.tables.headings.file_names import from_file_names


def written(folder, texts):
    for name, text in texts.items():
        (folder / name).write_text(text.replace("|", "\n"), encoding="utf-8")
    return [folder / name for name in texts]


@pytest.mark.parametrize(
    "text",
    [
        "time_const,t,x|5,0,1|5,2,2|5,4,4",
        "time_step,flow_time,x|0,0,1|1,2,2|2,4,4",
        "time_const,tau,x|5,0,1|5,2,2|5,4,4",
        "temps,x|0,1|2,2|4,4",
        "x,day|1,0|2,2|4,4",
        "Time [s],Time [ms],x|0,0,1|2,2000,2|4,4000,4",
        "Time,x|0 sec,1|2 sec,2|4 sec,4",
        "Time,x|00:00:00,1|00:00:02,2|00:00:04,4",
        "date,x|2024-02-28,1|2024-03-01,2|2024-03-03,4",
        '"t" "x"|"1" 0 1|"2" 2 2|"3" 4 4',
        '"report"|("Time Step" "x" "flow-time")|0 1 0|1 2 2|2 4 4',
    ],
)
def test_the_time_column_is_found(tmp_path, text):
    (run,) = ss.read_runs(written(tmp_path, {"s.csv": text}))
    assert (run.t.tolist(), run.states, run["x"].tolist()) == ([0, 2, 4], ("x",), [1, 2, 4])


@pytest.mark.parametrize(
    ("headings", "values"),
    [
        (["% L=500 um", "% L=1 mm"], [0.0005, 0.001]),
        (["% L=500[um]", "% L=700[um]"], [500, 700]),
        (["# L = 30 s", "# L = 2 min"], [30, 120]),
        (["# L=4k7 elapsed=3s", "# L=10k elapsed=4s"], [4700, 10_000]),
        (["# L=900", "# L=1,200"], [900, 1200]),
        (["# L=10", "# L=1,000,000"], [10, 1e6]),
        (["# L=1,200.5", "# L=1.300,5"], [1200.5, 1300.5]),
        (["# L=1\u202f200 rpm", "# L=1'500 rpm"], [1200, 1500]),
        (["# L=1 100 points", "# L=2 100 points"], [1, 2]),
        (["# L=1", "# L=1,125"], [1, 1.125]),
        (["# L=0,500", "# L=1,500"], [0.5, 1.5]),
        (["# L=1", "# L=1.250"], [1, 1.25]),
        (["# L=2 × 10^-3", "# L=5×10⁻⁴"], [2e-3, 5e-4]),
        (["# L=10^3", "# L=2.5*10^{4}"], [1000, 25_000]),
        (["Step Information: L=-40°C", "Step Information: L=25°C"], [-40, 25]),
    ],
)
def test_units_in_headings(tmp_path, headings, values):
    text = "t x|" + "".join(f"{heading}|0 1|1 2|" for heading in headings)
    runs = ss.read_runs(written(tmp_path, {"s.txt": text}))
    assert [run.parameters for run in runs] == [{"L": value} for value in values]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("R1k0 R2k2 R4k7", {"R": [1000, 2200, 4700]}),
        ("R_470 R_1k R_1M", {"R": [470, 1000, 1e6]}),
        ("C100n C4u7", {"C": [1e-7, 4.7e-6]}),
        ("T-40 T25", {"T": [-40, 25]}),
        ("Tm40C T25C", {"T": [-40, 25]}),
        ("T-40 T-25", {"T": [40, 25]}),
        ("T300K T310K", {"T": [300, 310]}),
        ("d_500um d_2mm", {"d": [0.0005, 0.002]}),
        ("a1k2 a3k5", {"a": [1, 3], "k": [2, 5]}),
        ("R1k1 R1k2 R2k1 R2k2", {"R": [1, 1, 2, 2], "k": [1, 2, 1, 2]}),
        ("k=2/out_1 k=5/out_2", {"k": [2, 5]}),
        ("job7/k1 job9/k2", {"k": [1, 2]}),
        ("x1mm x2kg", {}),
        ("N_500 N_1,000 N_2,000,000", {"N": [500, 1000, 2e6]}),
    ],
)
def test_units_signs_and_folders_in_file_names(names, expected):
    assert from_file_names([f"{name}.csv" for name in names.split()]) == expected


def test_a_parameter_may_be_named_like_a_counter(tmp_path):
    runs = ss.read_runs(written(tmp_path, {"s.csv": "NO,t,x|50,0,1|50,1,2|80,0,1|80,1,3"}))
    assert [run.parameters for run in runs] == [{"NO": 50}, {"NO": 80}]


def test_files_that_share_some_signals_or_none(tmp_path):
    texts = {"k=1.csv": "t,x,y|0,1,5|1,2,6", "k=2.csv": "t,z,x|0,7,1|1,8,3"}
    runs = ss.read_runs(written(tmp_path, texts))
    assert (runs.states, runs[1]["x"].tolist()) == (("x",), [1, 3])
    assert "y, z" in runs.notes[0]
    parts = {"a.csv": "t,x|0,1|1,2", "b.csv": "t,y|0,3|1,4"}
    assert ss.read_runs(written(tmp_path, parts)).states == ("x", "y")
    with pytest.raises(ss.StiffscopeError, match="other columns"):
        ss.read_runs(written(tmp_path, dict(zip(texts, parts.values(), strict=True))))


def test_a_prefix_that_may_be_a_unit_is_reported(tmp_path):
    runs = ss.read_runs(written(tmp_path, {"s.txt": "t x|# T=300K|0 1|1 2|# T=310|0 1|1 3"}))
    assert "`K` as a factor of 1000" in " ".join(runs.notes)


@pytest.mark.parametrize(
    ("headings", "values", "note"),
    [
        ("900 rpm;1,125 rpm;1,375 rpm", [900, 1125, 1375], "`1,125` was read as 1125"),
        ("k=1,000;k=2,000;k=3,500", [1, 2, 3.5], "`1,000` was read as 1."),
        ("k=900;k=1.200;k=1.500", [900, 1.2, 1.5], "`1.200` was read as 1.2."),
        ("900 rpm;1 200 rpm;1 500 rpm", [900, 1200, 1500], "one column per run"),
        ("k=1 000;k=2 000;k=3 000", [1, 2, 3], "`1 000` was read as 1."),
        ("control;1 mM;5 mM", [1, 5], "`control` gives no parameter value"),
        ("pulse 30 s;pulse 2 min;pulse 1 h", [], 'choose layout="wide"'),
    ],
)
def test_headings_that_can_be_read_in_two_ways_are_reported(tmp_path, headings, values, note):
    runs = ss.read_runs(written(tmp_path, {"s.csv": f"t;{headings}|0;1;1;1|1;2;3;4"}))
    assert [value for run in runs for value in run.parameters.values()] == values
    assert note in " ".join(runs.notes)


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["t,x|s,V|0,1|1,2", "t,x|ms,V|0,1|1,2"], "`t` comes in the units `ms`, `s`"),
        (["t x|# [s] [mV]|0 1|1 2", "t x|# [s] [V]|0 1|1 2"], "`x` comes in the units `V`, `mV`"),
        (["t,x|h,V|0,1|1,2||t,x|min,V|0,1|1,2"], "`t` comes in the units `h`, `min`"),
        (["t,k=1,k=2|s,mV,V|0,1,1|1,2,3"], "`value` comes in the units `V`, `mV`"),
        (["t (s),k=1,t (ms),k=2|0,1,0,1|1,2,900,3"], "`time` comes in the units `ms`, `s`"),
        (["t,k=1,t,k=2|s,A,s,mA|0,1,0,1|1,2,2,3"], "`value` comes in the units `A`, `mA`"),
        (["k,t,x,unit|1,0,1,mV|1,1,2,mV|2,0,1,V|2,1,3,V"], "comes in the units `V`, `mV`"),
    ],
)
def test_runs_in_different_units_are_refused(tmp_path, texts, cause):
    with pytest.raises(ss.StiffscopeError, match=cause):
        ss.read_runs(written(tmp_path, {f"k{i}.csv": text for i, text in enumerate(texts)}))


@pytest.mark.parametrize(
    "texts",
    [
        ["t,x|s,uV|0,1|1,2", "t,x|[sec],[µV]|0,1|1,3"],
        ["t,x|s,ohm|0,1|1,2", "t,x|s,Ω|0,1|1,3"],
        ["t,x (k=0),y (k=0),x (k=1),y (k=1)|s,mV,V,mV,V|0,1,5,1,5|1,2,6,3,7"],
        ["t,variable,value,unit|0,x,1,mV|1,x,2,mV|0,y,1,V|1,y,5,V"] * 2,
    ],
)
def test_one_unit_may_be_spelled_in_two_ways_and_signals_may_differ(tmp_path, texts):
    runs = ss.read_runs(written(tmp_path, {f"k{i}.csv": text for i, text in enumerate(texts)}))
    assert [run.parameters for run in runs] == [{"k": 0}, {"k": 1}]
    assert runs[0]["x"].tolist() == [1, 2]


def test_a_signal_that_is_all_text_is_named_in_the_refusal(tmp_path):
    with pytest.raises(ss.StiffscopeError, match="`x` holds text such as `1\\+2i`"):
        ss.read_runs(written(tmp_path, {"s.csv": "k,t,x|1,0,1+2i|1,1,2+1i|2,0,3+1i|2,1,1i"}))
