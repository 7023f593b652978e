"""Tables on a terminal, and in a pipe."""

import re
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

import scenarios
from results.publishing import terminal
from results.publishing.tables import table_of, with_interval
from simcore import run_campaign

words = st.text("abc./_", min_size=1, max_size=130)


def on_a_terminal(table, columns):
    with mock.patch.object(terminal, "width", return_value=columns):
        return table.text()


def figures(count):
    return {f"Some metric {n} (unit)": f"{n}.125 ± 0.5" for n in range(count)}


@given(
    st.lists(words, max_size=8, unique=True), words, words, st.integers(1, 14), st.integers(80, 140)
)
def test_on_a_terminal_a_table_fits_and_loses_no_figure(keys, label, value, count, columns):
    row = {"point": 0, **{f"k.{key}": value for key in keys}, "scheduler": label, "against": label}
    text = on_a_terminal(table_of([row | figures(count)], ["note " * 40]), columns)
    assert max(map(len, text.splitlines())) <= columns
    assert all(figure in text for figure in figures(count).values())


@pytest.mark.parametrize("count", range(6, 16))
def test_no_column_ends_up_alone_and_a_pipe_gets_one_piece(count):
    table = table_of([{"scheduler": "a"} | figures(count)], [])
    parts = on_a_terminal(table, 80).split("\n\n")
    assert len(parts) > 1
    assert min(part.count("±") for part in parts) > 1
    assert table.text().splitlines()[-1].count("±") == count


@pytest.mark.parametrize(
    ("mean", "ci95", "text"),
    [
        (1.3702881, 7e-7, "1.370288 ± 7e-07"),
        (-0.59630751, 2e-6, "-0.5963075 ± 2e-06"),
        (3.14e-8, 2e-9, "3.14e-08 ± 2e-09"),
        (0.0, 2e-9, "0 ± 2e-09"),
        (65.83, 1.76, "65.8 ± 1.8"),
    ],
)
def test_a_mean_has_the_digits_that_its_interval_supports(mean, ci95, text):
    assert with_interval(mean, ci95) == text


def heads(text):
    return re.split(" {2,}", text.splitlines()[0])


def test_the_goal_leads_and_a_column_that_compares_nothing_becomes_a_note(cli, study):
    assert heads(cli("summary", study.path).out)[4] == "PF utility"
    assert "PF utility" in cli("compare", study.path).out.splitlines()[2]
    run_campaign({"uav": {"max_speed_mps": 0}, "ues": {"max_power_dbm": 11}}, "a.h5", seeds=2)
    out = cli("summary", "a.h5").out
    assert "Energy" not in heads(out)
    assert re.search(r"In every row: .*Energy \(J\) 1685", out, re.DOTALL)


def test_with_volumes_rates_are_left_out_unless_they_are_asked_for(cli):
    collect = scenarios.load("collect", {"traffic.volume_bits": 2e7})
    run_campaign(collect, "a.h5", ["max-weight", "chaser"], 1)
    for command in ("summary", "compare"):
        assert not re.search("Sum rate|Jain|utility|P5|joule", cli(command, "a.h5").out)
    assert cli("compare", "a.h5").out.endswith("No pair differs in: Share collected.\n")
    assert "Sum rate" in cli("summary", "a.h5", "--metric", "sum_rate_bps").out
