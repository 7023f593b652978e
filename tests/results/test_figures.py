"""What the figures of one seed show, and figures at other sizes and with mathematics."""

from pathlib import Path

import numpy as np
import pytest

import scenarios
from models import InputError
from results import plots
from simcore import run_campaign

pytestmark = pytest.mark.usefixtures("without_workers")
WEAK = {"ues.max_power_dbm": 8}


def made(changes=(), schedulers=("chaser",), preset="paper", seeds=1, sweep=None):
    return run_campaign(scenarios.load(preset, dict(changes), sweep), "a.h5", schedulers, seeds)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def line_through(axes, places):
    return next(line for line in axes.lines if np.array_equal(line.get_xydata(), places))


def test_a_map_has_each_flight_with_its_times_and_its_direction():
    file = made(WEAK | {"time.slots": 20}, ["chaser", "random"])
    figure = plots.flight_map(file, 0, file.schedulers)
    plan = figure.axes[0]
    for label in file.schedulers:
        line = line_through(plan, file.flown_m(0, label, 0)[0, :, :2])
        assert (line.get_linestyle(), line.get_markevery()) == ("-", [5, 10, 15])
    assert plan.get_title() == "Seed 0; a mark every 5 s"
    assert legend(figure)[:4] == ["chaser", "random", "Start", "BS"]


@pytest.mark.parametrize("to_m", [(150, 0), (-90, 90), (0, -150)])
def test_the_arrows_point_the_way_of_the_flight(to_m):
    file = made({"uav.path": [[0, 0, 0, 100], [10, *to_m, 100]]}, ["cellular"])
    plan = plots.flight_map(file).axes[0]
    arrows = [line for line in plan.lines if line.get_gid() == "arrow"]
    assert arrows
    for arrow in arrows:
        tip = arrow.get_marker().vertices[0]
        assert tip / np.hypot(*tip) == pytest.approx(np.divide(to_m, np.hypot(*to_m)), abs=1e-9)
    assert "4 s" in [text.get_text() for text in plan.texts]


def test_a_map_shows_every_ue_however_short_the_flights_are():
    file = made({"uav.max_speed_mps": 1, "ues.count": 9}, ["chaser", "random"])
    plan = plots.flight_map(file, 0, file.schedulers).axes[0]
    low_m, high_m = np.transpose([plan.get_xlim(), plan.get_ylim()])
    ues_m = file.read("ue_position_m")[0, 0, :, :2]
    assert ((low_m < ues_m) & (ues_m < high_m)).all()
    assert [inset.get_title() for inset in plan.child_axes] == ["Flights, enlarged"]


def test_a_fleets_uavs_differ_and_each_has_lines_to_the_ues_that_it_served():
    file = made(WEAK | {"uav.count": 3, "ues.count": 8})
    figure = plots.flight_map(file)
    plan, flown_m = figure.axes[0], file.flown_m(0, "chaser", 0)[..., :2]
    assert len({line_through(plan, path_m).get_color() for path_m in flown_m}) == 3
    via, ues_m = file.read("via")[0, 0], file.read("ue_position_m")[0, 0, :, :2]
    for uav, lines in enumerate(plan.collections):
        served = [[flown_m[uav, slot + 1], ues_m[ue]] for slot, ue in np.argwhere(via == uav)]
        assert np.array_equal(lines.get_segments(), served)
    assert (via >= 0).any()
    assert legend(figure)[:3] == ["UAV 0", "UAV 1", "UAV 2"]


@pytest.mark.parametrize("slots", [1, 65, 69])
def test_a_map_draws_the_links_of_a_run_of_any_length(slots):
    file = made({"time.slots": slots, "uav.end_m": "none"}, ["round-robin"], "max-min")
    (lines,) = plots.flight_map(file).axes[0].collections
    assert min(slots, 60) <= len(lines.get_segments()) <= min(slots, 61)


def test_among_several_flights_a_ring_marks_each_ue_that_one_has_missed():
    file = made(WEAK, ["lookahead", "cellular"])
    figure = plots.flight_map(file, 0, file.schedulers)
    is_missed = file.read("mean_rate_bps_hz", 0, "cellular")[0, 0] == 0
    assert line_through(figure.axes[0], file.read("ue_position_m")[0, 0, is_missed, :2])
    assert "Missed by cellular" in legend(figure)


def test_the_flight_in_3d_and_against_time_is_the_stored_one():
    file = made({"time.slots": 20}, preset="mission")
    flown_m = file.flown_m(0, "chaser", 0)[0]
    (axes,) = plots.flight_3d(file).axes
    assert any(np.array_equal(np.transpose(line.get_data_3d()), flown_m) for line in axes.lines)
    assert axes.collections
    for axis, panel in enumerate(plots.positions(file, slots="5:9").axes):
        assert line_through(panel, np.column_stack([np.arange(5, 10), flown_m[5:10, axis]]))


def test_rates_are_stacked_or_shaded():
    file = made({"time.slots": 40}, ["chaser", "cellular"])
    rates = file.read("rate_bps_hz")[:, 0]
    shaded = plots.rates(file, 0, file.schedulers).axes[:2]
    assert np.array_equal([axes.images[0].get_array().T for axes in shaded], rates)
    stack = plots.rates(file, slots=(30, 31)).axes[0].collections
    tops = [area.get_paths()[0].vertices[:, 1].max() for area in stack]
    assert tops == pytest.approx(rates[0, 30].cumsum())


def test_each_schedulers_queues_have_a_panel_that_ends_with_the_last_landing():
    file = made({"traffic.volume_bits": 2e7}, ["max-weight", "chaser"], "collect")
    panels, end_s = plots.queues(file, 0, file.schedulers).axes, file.read("finish_time_s").max()
    for axes, bits in zip(panels, file.read("queue_bits")[:, 0, : int(end_s)], strict=True):
        assert axes.lines[0].get_ydata() == pytest.approx(bits.sum(axis=1) / 1e6)
        assert axes.get_xlim() == (0, end_s)
    assert end_s < 300
    (axes,) = plots.adjust(plots.queues(file, slots="5:6"), title="").axes
    assert axes.lines[0].get_xdata().tolist() == [5, 6]
    assert axes.get_title() == axes.get_title("left") == ""


def test_a_window_of_an_allocation_has_those_slots_under_their_numbers():
    file = made({"time.slots": 100})
    (axes,) = plots.allocation(file, slots="42:52").axes
    slot_at = {tick.get_position()[0]: int(tick.get_text()) for tick in axes.get_xticklabels()}
    shown = {
        (slot_at[t.get_position()[0]], t.get_position()[1]): int(t.get_text()) for t in axes.texts
    }
    owners = np.ndenumerate(file.read("owner")[0, 0])
    assert shown == {at: ue for at, ue in owners if ue >= 0 and 42 <= at[0] < 52}


@pytest.mark.parametrize("slots", ["3", "5:5", "8:11", "-1:3", "a:b"])
def test_a_bad_window_is_refused(cli, study, slots):
    status, _, err = cli("plot", study.path, "--kind", "rates", f"--slots={slots}", "-o", "a.png")
    assert (status, f"'{slots}'" in err, "0:10" in err) == (2, True, True)


def test_one_scheduler_has_a_colour_for_each_curve_and_bands_stay_possible():
    sweep = {"ues.count": [3, 5, 7], "ues.max_power_dbm": [5, 8]}
    (axes,) = plots.metric(made(sweep=sweep, seeds=2), "jain_index").axes
    assert len({line.get_color() for line in axes.lines}) == 3
    edges = np.concatenate([band.get_paths()[0].vertices[:, 1] for band in axes.collections])
    assert (edges.min(), edges.max()) == (0, 1)


@pytest.mark.parametrize("size_in", [(1.7, 1.5), (2.3, 1.8)])
@pytest.mark.parametrize("draw", [plots.metric, plots.cdf, plots.allocation])
def test_a_small_figure_keeps_room_for_its_plot_and_all_of_its_texts(study, draw, size_in):
    figure = plots.adjust(draw(study), size_in=size_in)
    plots.save(figure, "a.pdf")
    assert figure.axes[0].get_position().size.prod() > 0.25
    assert figure.axes[0].xaxis.label.get_fontsize() >= 5
    low_in, high_in = figure.get_tightbbox().get_points()
    assert (low_in > -0.05).all() and (high_in < np.add(size_in, 0.05)).all()


def test_a_size_without_room_is_refused(study):
    with pytest.raises(InputError, match=r"at 1\.5x1\.5 inches"):
        plots.adjust(plots.rates(study, 0, study.schedulers), size_in=(1.5, 1.5), title="a " * 99)


def test_mathematics_is_set_only_on_request(cli, study):
    names, widths = {"jmstp": r"$\alpha\alpha\alpha$"}, []
    for math in (False, True):
        figure = plots.adjust(plots.cdf(study, names=names), xlabel=r"$\beta$", math=math)
        plots.save(figure, "a.png")
        texts = figure.legends[0].get_texts()[0], figure.axes[0].xaxis.label
        widths.append([text.get_window_extent().width for text in texts])
    assert (np.divide(*widths) > 3).all()
    for flags in (["--title", r"$\alpah$"], ["--name", r"jmstp=$\frac{1}$"]):
        assert cli("plot", study.path, "-o", "b.png", *flags).status == 0
        status, _, err = cli("plot", study.path, "-o", "b.png", *flags, "--math")
        assert (status, "cannot be set" in err, len(err.splitlines())) == (2, True, 1)


def test_in_eps_no_second_bitmap_covers_the_cells_of_an_allocation():
    figure = plots.allocation(made(WEAK | {"time.slots": 40}))
    (dots,) = figure.axes[0].lines
    assert len(dots.get_xdata()) > 0
    plots.save(figure, "a.eps")
    assert Path("a.eps").read_bytes().count(b"colorimage") == 1
    assert dots.get_rasterized()  # as it was, which keeps a long run's PDF small


def test_unused_cells_are_white_as_eps_would_paint_see_through_ones_black():
    figure = plots.allocation(made({"ues.max_power_dbm": -10, "time.slots": 40}, ["cellular"]))
    (image,) = figure.axes[0].images
    unused = image.get_array().mask
    assert unused.any()
    assert (image.to_rgba(image.get_array())[unused] == 1.0).all()
