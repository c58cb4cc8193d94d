import json
import pickle
import unicodedata
import warnings
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hydromodel import InputError, InputWarning, load

FORMAT_1 = Path(__file__).parents[1] / "format1"
CLEAN = """format = 1
load = [100, 120.5]
[[thermal]]
name = "Côte – 1"
power = [-5, 200]
cost = [0, 10, 0]
ramp_up = 50
"""


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode(),
        f'encoding = "cp1250"\n{CLEAN}'.encode("cp1250"),
        unicodedata.normalize("NFD", CLEAN).encode(),
        CLEAN.replace("-5", "−5").replace(" = ", "\xa0= ").replace('"Côte – 1"', "“Côte – 1”").encode(),
        f"```toml\n{CLEAN}```\n".encode(),
        CLEAN.replace("120.5", '"120,5"').replace("ramp_up = 50", '"Ramp Up" = "50"').encode(),
        CLEAN.replace("power = [-5, 200]", "power_min = -5\nPower_Max = 200").encode(),
    ],
)
def test_as_people_save_it(folder, content):
    (folder / "clean.toml").write_bytes(CLEAN.encode())
    (folder / "s.TOML").write_bytes(content)
    assert load("s.TOML") == load("clean.toml")


def test_a_code_page_is_never_guessed_in_silence(folder, problems):
    (folder / "s.toml").write_bytes(CLEAN.encode("cp1252"))
    with pytest.warns(InputWarning, match="line 4: is not UTF-8, and was read as Windows-1252"):
        assert list(load("s.toml").units) == ["Côte – 1"]
    for name, page in (("Братск", "cp1251"), ("Włocławek", "cp1250"), ("三峡", "gbk")):
        (folder / "s.toml").write_bytes(CLEAN.replace("Côte – 1", name).encode(page))
        assert "line 4: is not UTF-8, and its code page cannot be told" in problems("s.toml")[0]


def test_all_problems_at_once_each_at_its_line(folder, problems):
    (folder / "s.csv").write_text("t,x\n1,\n2,3\n")
    (folder / "s.toml").write_text(
        '''format = 1
description = """
[[thermal]]
"""
load = [100, 120]
reserve = [1, 2, 3]
[[thermal]]
name = "A"
bus = 99
power = [50, 20]
cost = [0, nan, 0]
[[thermal]]
name = "B"
bus = 1
rampup = 4
power = [0, [9, 9]]
shedding_price = 5
[[hydro]]
name = "H"
bus = 2
mw_per_flow = 1
power = [0, 9]
run_of_river = true
inflow = { file = "s.csv", column = "x" }
downstream = "Nowhere"
[network]
net = "case9"
'''
    )
    assert sorted(problems("s.toml")) == [
        "s.csv, line 2, column 'x': hydro plant 'H', inflow: is empty",
        "s.toml, line 10: thermal unit 'A', power: the minimum 50 is above the maximum 20",
        "s.toml, line 11: thermal unit 'A', cost: value 2 is NaN, not a number",
        "s.toml, line 12: thermal unit 'B', cost: one of cost, cost_curve, heat_rate or fuels is required",
        "s.toml, line 15: thermal unit 'B', rampup: unknown field; did you mean 'ramp_up'?",
        "s.toml, line 17: thermal unit 'B', shedding_price: is a field of the system; "
        "move it above the first line in [brackets]",
        "s.toml, line 25: hydro plant 'H', downstream: 'Nowhere' is not a hydro plant",
        "s.toml, line 6: system, reserve: has 3 values, but the system has 2 periods",
        "s.toml, line 9: thermal unit 'A', bus: the net has no bus 99",
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bus = 1\n", "bus = 8\n", "line 5: thermal unit 'G', bus: the net has no bus 8"),
        ("slack_bus", "slak_bus", "line 14: network.slak_bus: unknown key; did you mean 'slack_bus'?"),
        ('"1-2" = 120', '"1-9" = 120', "line 18: network.ratings_mva: the net has no branch 1-9"),
        ("p_mw = 30", 'p_mw = "x"', "line 32: load 1, p_mw: 'x' is not a number"),
        ("bus = 3, p_mw", "bus = 9, p_mw", "line 32: network.net: load 1: there is no bus 9"),
    ],
)
def test_problems_of_a_network_are_located(folder, problems, old, new, message):
    (folder / "s.toml").write_text((FORMAT_1 / "network.toml").read_text().replace(old, new, 1))
    assert problems("s.toml")[0].startswith(f"s.toml, {message}")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("load = 1,5", "needs a decimal point"),
        ("load = [1, , 2]", "a value is missing between the commas"),
        ("load = [750 780]", "values need commas"),
        ("load =", "the value is missing"),
        ("load = (1, 2)", "square brackets"),
        ("name = valley", 'text needs "quotes"'),
        ('load = "C:\\data\\load.csv"', "write / for"),
        ("load = [1, 2]\ntimestamps = []", "timestamps: is an empty series"),
        ("load = 1" + "0" * 400, "at most 1e+15"),
        ("format = 1", "given twice"),
        ('load = ""', "system, load: is empty"),
        ('load = "missing.csv"', "missing.csv: there is no such file"),
        ('load = { file = "s.csv", colum = "x" }', "did you mean 'column'?"),
        ("load = 1\nLoad = 2", "Load: repeats 'load'"),
        ('load = 1\ndecimal = ";"', "decimal: must be '.' or ','"),
        ("load = " + "[" * 5000, "nested too deeply"),
        ("a" + ".a" * 50_000 + " = 1", "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_slips_are_explained(toml, problems, line, message):
    (found,) = problems(toml(line))
    assert message in found


def test_the_format_is_required_and_a_newer_one_refused(folder, problems):
    (folder / "s.toml").write_bytes(CLEAN.replace("format = 1", "format = 2\nfuture = 1").encode())
    (found,) = problems("s.toml")
    assert "format 2 was written by a newer release" in found
    (folder / "s.toml").write_bytes(CLEAN.replace("format = 1", "").encode())
    assert problems("s.toml") == ["s.toml: system, format: is required; add  format = 1"]


def test_sizes_beyond_the_limits(folder, toml, problems):
    with (folder / "big.toml").open("wb") as file:
        file.truncate(20_000_001)
    assert "larger than 20 MB" in problems("big.toml")[0]
    assert "more than 2,000,000 cells" in problems(toml('load = "s.csv"', "load\n" + "1,1,1\n" * 700_000))[0]
    assert "the limit is 5,000" in problems(toml("load = 1\n" + "[[thermal]]\n" * 5000))[0]
    assert "more than 40,000 rows" in problems(toml('load = "s.csv"', "load\n" + "1\n" * 40_001))[0]


class _Toucher:
    def __reduce__(self):
        return Path.touch, (Path("ran"),)


@pytest.mark.parametrize(
    "fields",
    [
        'load = "payload.py"',
        'load = { file = "payload.py" }',
        'load = { file = "net.p" }',
        '[network]\nnet = "payload.py"',
        '[network]\nnet = "net.p"',
        '[network]\nnet = "net.json"',
        "load = 1\n[[thermal]]\nname = \"X\"\npower = [0, 1]\ncost = \"open('ran', 'w')\"",
    ],
)
def test_a_data_file_never_runs_code(folder, monkeypatch, toml, problems, fields):
    monkeypatch.syspath_prepend(folder)
    (folder / "payload.py").write_text("open('ran', 'w').close()")
    (folder / "net.p").write_bytes(pickle.dumps(_Toucher()))
    named = {"_module": "payload", "_class": "X", "_object": "{}"}
    net = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": {"name": named}}
    (folder / "net.json").write_text(json.dumps(net))
    assert problems(toml(fields))
    assert "never read" in problems("net.p")[0]
    assert not (folder / "ran").exists()


VALUES = st.recursive(
    st.sampled_from(
        [
            "0",
            "-1",
            "1.5",
            "nan",
            "inf",
            "1" + "0" * 400,
            "true",
            '""',
            '"x"',
            '"1;2"',
            '"s.csv"',
            "2026-01-01",
            "01:00:00",
        ]
    ),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.tuples(st.sampled_from(["file", "column", "name", "1", "index"]), inner).map(
            "{{ {0[0]} = {0[1]} }}".format
        )
    ),
    max_leaves=4,
)


@pytest.mark.parametrize("name", ["everything.toml", "network.toml"])
@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_any_value_in_any_field_loads_or_is_refused_with_its_file(folder, name, data):
    warnings.simplefilter("ignore", InputWarning)
    (folder / "everything.csv").write_bytes((FORMAT_1 / "everything.csv").read_bytes())
    lines = (FORMAT_1 / name).read_text(encoding="utf-8").splitlines()
    index = data.draw(st.sampled_from([i for i, line in enumerate(lines) if " = " in line]))
    lines[index] = f"{lines[index].partition(' = ')[0]} = {data.draw(VALUES)}"
    (folder / "s.toml").write_text("\n".join(lines), encoding="utf-8")
    try:
        assert load("s.toml").period_count in (2, 3)
    except InputError as error:
        assert all(line.startswith(("s.toml", "s.csv", "everything.csv")) for line in error.problems)
