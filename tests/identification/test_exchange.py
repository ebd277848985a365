import json
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import control
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from records import timed
from scipy.io import loadmat
from scipy.signal import lfilter

import calandria
from calandria import CalandriaError, DynamicModel
from calandria.core.documents import plain
from calandria.identification.dmcplus import read_mdl, short_names, write_mdl

ZEROS = "        0.000000\n" * 10
MDL = f"""Last Run: 03/04/26, 05:06:07{"  "}
           0
           1
           2
           6
         900
       12.000000
     9896.000000
     -999.000000                    Steam SP     t/h{" " * 9}
        0.000000                    Brix         deg Bx           0     1
        0.000000                    LEVEL-EFF4.X                  2     1
Brix         deg Bx          0      0.000000
{ZEROS}Steam SP     t/h                               -1.500000012345678e+00
   0.000000e+00  -5.000000e-01  -1.000000e+00  -1.250000e+00  -1.400000e+00
  -1.500000e+00
LEVEL-EFF4.X                 2      0.000000
{ZEROS}Steam SP     t/h                                2.500000000000000e-01
   1.000000e-01   3.500000e-01   6.000000e-01   8.500000e-01   1.100000e+00
   1.350000e+00
"""


def test_a_dmcplus_file_is_read_by_column_and_written_back_unchanged():
    model = read_mdl(MDL)
    assert (model.inputs, model.outputs, model.sample_time) == (("Steam SP",), ("Brix", "LEVEL-EFF4.X"), 120)
    assert model.units == {"Steam SP": "t/h", "Brix": "deg Bx"}
    assert_allclose(model.response(8)[:, 0, -1], [-1.5, 1.85])
    stored = DynamicModel.from_document(json.loads(json.dumps(plain(model.to_document()))))
    assert write_mdl(stored, datetime(2026, 3, 4, 5, 6, 7)) == MDL.replace("\n", "\r\n")


def test_three_digit_exponents_and_windows_line_ends_are_read():
    assert_allclose(read_mdl(MDL.replace("e-0", "e-00").replace("\n", "\r\n")).step, read_mdl(MDL).step)


@given(st.integers(1, MDL.count("\n") - 1), st.sampled_from(["", "nan\n", "1 2 3 4 5 6 7\n"]))
def test_a_damaged_dmcplus_file_is_refused_with_its_line(at, instead):
    lines = MDL.splitlines(keepends=True)
    with pytest.raises(CalandriaError, match=r"line \d+"):
        read_mdl("".join([*lines[:at], instead, *lines[at + 1 :]]))


@given(st.lists(st.text("aAbç .\n糖", min_size=1, max_size=16), unique=True, max_size=30))
def test_short_names_are_unique_and_fit(tags):
    names = list(short_names(tags).values())
    assert len({name.upper() for name in names}) == len(tags)
    assert all(name.isascii() and name.isprintable() and name == name.strip() and 0 < len(name) <= 12 for name in names)


def test_export_shows_shortened_names_and_import_reads_the_file(cli, registry, column_model):
    long = ("Evaporator 1 reflux.SP", "Evaporator 2 reflux.SP")
    registry.register(replace(column_model, inputs=long), "long")
    renamed = json.loads(cli("export", "long", "--format", "dmcplus", "-o", "m.txt", "--json").out)["renamed"]
    assert list(renamed) == list(long) and renamed[long[1]] in cli("export", "long", "-o", "m.mdl").out
    assert cli("import", "m.txt", "--name", "back").code == 0
    back = registry.load("back")
    assert back.inputs == tuple(renamed.values())
    assert_allclose(back.step, column_model.step, atol=1e-6)


def test_a_matlab_file_holds_the_curves_and_their_transfer_functions(cli, registry, column_model):
    cli("export", "column", "-o", "m.mat")
    found = loadmat("m.mat", simplify_cells=True)
    assert list(found["inputs"]) == ["Reflux", "Steam"] and found["sample_time"] == 60
    assert_allclose(found["step_response"][1:, 0, 1], column_model.step[0, 1])
    assert_allclose(lfilter(found["num"][0][1], found["den"][0][1], np.ones(41)), found["step_response"][:, 0, 1])


def test_csv_holds_the_bands(cli, registry, column_model):
    cli("export", "column", "-o", "m.csv")
    table = pd.read_csv("m.csv")
    assert_allclose(table.high - table.step, column_model.uncertainty.step.ravel(), atol=1e-12)


def test_python_control_simulates_a_ramp_model_alike():
    model, u = read_mdl(MDL), np.r_[0, np.random.default_rng(0).normal(size=30)]
    system, ours = model.to_control(), model.predict(timed({"Steam SP": u}, "2min"))
    assert system.dt == 120
    for i, tag in enumerate(model.outputs):
        assert_allclose(control.forced_response(system[i, 0], U=u).outputs, ours[tag], atol=1e-9)


def test_a_missing_python_control_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(CalandriaError, match=r'needs python-control.*pip install "\.\[control\]"'):
        read_mdl(MDL).to_control()


def test_an_unstable_channel_is_not_imported(cli, column_model):
    document = plain(column_model.to_document())
    document["channels"][0][0]["denominator"] = [1, -1.02]
    Path("m.json").write_text(json.dumps(document))
    assert "must be stable" in cli("import", "m.json", "--name", "m").err


def test_a_designed_step_test_is_binary_balanced_and_uncorrelated(cli):
    moves = ["--move", "Steam=2", "--move", "=Feed=0.5", "--move", "Vacuum=1"]
    result = json.loads(cli("step-test", *moves, "--settling", "1h", "-o", "test.csv", "--json").out)
    plan = pd.read_csv("test.csv", index_col="seconds")
    assert list(plan) == ["Steam", "'=Feed", "Vacuum"] and plan.index[1] == 60 and len(plan) == 16 * 60
    assert not plan[:15].to_numpy().any() and (plan.iloc[15:].abs() == [2, 0.5, 1]).all(axis=None)
    assert (plan.mean().abs() < 0.15 * plan.max()).all()
    worst = max(abs(plan[a].corr(plan[b].shift(k))) for a in plan for b in plan if a != b for k in range(61))
    assert worst == pytest.approx(result["correlation"], abs=0.02) and worst < 0.2


@pytest.mark.parametrize(
    ("amplitudes", "options", "message"),
    [
        ({"A": 0}, {}, "above zero"),
        ({"A": 1}, {"every": "20min"}, "6 samples"),
        ({"A": 1}, {"duration": "2h"}, "3 settl"),
    ],
)
def test_an_impossible_step_test_is_refused(amplitudes, options, message):
    with pytest.raises(CalandriaError, match=message):
        calandria.plan_step_test(amplitudes, "1h", **options)
