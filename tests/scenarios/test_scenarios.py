"""Keys, values, sweeps and their messages."""

import re
from pathlib import Path

import pytest
from helpers import settings_with
from hypothesis import given
from hypothesis import strategies as st

import scenarios
from models import InputError
from scenarios.schema import sections
from scenarios.values import parse_seeds, sweep_values

UMA = {"channel.direct": "3gpp-uma", "ues.height_m": 1.5}
KEYS = [f"{section}.{name}" for section, model in sections().items() for name in model.model_fields]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ues.cuont": 3}, "ues.cuont = 3; did you mean 'ues.count'"),
        ({"max_speed_mps": 3}, "did you mean 'uav.max_speed_mps'"),
        ({"radoi.subchannels": 3}, "did you mean 'radio.subchannels'"),
        ({"ues.count": 0}, "ues.count = 0: should be greater than or equal to 1"),
        ({"ues.count": 2.5}, "ues.count = 2.5"),
        ({"ues.count": True}, "ues.count = true: should be a number"),
        ({"ues.count": 10**6}, "5000"),
        ({"ues.count": 5000, "radio.subchannels": 4000}, "limit of 2,000,000"),
        ({"time.slots": 10**9}, "100000000"),
        ({"time.slot_s": float("nan")}, "time.slot_s = NaN"),
        ({"uav.start_m": [1, 2]}, "uav.start_m = [1, 2]: has too few numbers"),
        (
            {"uav.start_m": [0, 0, 20]},
            "uav.start_m = [0.0, 0.0, 20.0] is below uav.min_altitude_m = 31",
        ),
        ({"ues.positions": [[1, 2], [3, "x"]]}, 'ues.positions[1][1] = "x"'),
        ({"ues.positions": [[1, 2]], "ues.count": 4}, "ues.count = 4 has no effect"),
        ({"ues.placement": "rnig"}, "did you mean 'ring'"),
        ({"channel.environment": "urbn"}, "did you mean 'urban'"),
        ({"ues.max_power_w": 0.1, "ues.max_power_dbm": 20}, "set the same power"),
        ({"ues.max_power_w": -1}, "ues.max_power_w = -1"),
        (
            {"channel.direct": "3gpp-uma"},
            'ues.height_m = 0, but channel.direct = "3gpp-uma" holds from 1.5',
        ),
        (UMA | {"cell.radius_m": 6000}, "cell.radius_m = 6000, but"),
        (UMA | {"cell.bs_height_m": 1}, "cell.bs_height_m = 1, but"),
        (UMA | {"ues.positions": [[50, 0], [3, 4]]}, "ues.positions[1]: the distance to the BS"),
        (
            {"channel.backhaul": "3gpp-uma", "uav.start_m": [0, 0, 400]},
            "above uav.max_altitude_m = 300",
        ),
        (
            {"channel.backhaul": "3gpp-umi", "uav.min_altitude_m": 15},
            "uav.min_altitude_m = 15, but",
        ),
        ({"channel.shadowing": True}, "has no shadowing"),
        ({"channel.delay_spread_s": 1e-7}, "needs radio.subchannel_bandwidth_hz"),
        ({"campaign.seeds": "5:2"}, 'seeds = "5:2"'),
        ({"campaign.seeds": 10**9}, "limit is 10,000,000"),
        ({"campaign.record": "slot"}, "did you mean 'slots'"),
    ],
)
def test_bad_settings_are_explained(changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        scenarios.load(set=changes)


atoms = st.one_of(st.booleans(), st.integers(-3, 10**20), st.floats(), st.text(max_size=4))


@pytest.mark.parametrize("key", KEYS)
@given(value=st.recursive(atoms, lambda inner: st.lists(inner, max_size=3), max_leaves=5))
def test_any_value_is_taken_or_refused_with_a_message(key, value):
    try:
        assert len(scenarios.load(set={key: value}).points) == 1
    except InputError as error:
        assert str(error)


def test_powers_in_the_other_unit():
    settings = settings_with(
        {"ues.max_power_w": 0.1, "uav.max_power_dbm": 30, "radio.noise_w": 1e-12}
    )
    assert (
        settings.ues.max_power_dbm,
        settings.uav.max_power_w,
        settings.radio.noise_dbm,
    ) == pytest.approx((20, 1, -90))
    overridden = scenarios.load({"ues": {"max_power_dbm": 5}}, set={"ues.max_power_w": 1})
    assert overridden.settings.ues.max_power_dbm == 30


@pytest.mark.parametrize(
    ("given_as", "values"),
    [
        ("5,11.5", [5, 11.5]),
        ("5:11:3", [5, 8, 11]),
        ("0.1:0.3:0.1,1", [0.1, 0.2, 0.3, 1]),
        ("-3:-1", [-3, -2, -1]),
        ("urban,high-rise", ["urban", "high-rise"]),
        ("[0,0,50],[0,0,99]", [[0, 0, 50], [0, 0, 99]]),
        ({"from": 10, "to": 0, "step": -5}, [10, 5, 0]),
        (range(2, 4), [2, 3]),
    ],
)
def test_sweep_values(given_as, values):
    assert sweep_values("key", given_as) == values


@pytest.mark.parametrize("given_as", ["5:3:23", "1:5:0", "1,1.0", "", "0:1e9:1", {"from": 1}, 5])
def test_bad_sweeps(given_as):
    with pytest.raises(InputError, match="sweep of key"):
        sweep_values("key", given_as)


def test_a_sweep_is_a_grid_in_the_order_given():
    Path("a.toml").write_text('[sweep]\nues.count = [2, 3]\n"time.slots" = { from = 4, to = 5 }\n')
    points = scenarios.load("a.toml").points
    assert [(p.settings.ues.count, p.settings.time.slots) for p in points] == [
        (2, 4),
        (2, 5),
        (3, 4),
        (3, 5),
    ]
    assert [p.sweep for p in scenarios.load("a.toml", set={"ues.count": 9}).points] == [
        {"time.slots": 4},
        {"time.slots": 5},
    ]
    with pytest.raises(InputError, match="40,000 points"):
        scenarios.load("a.toml", sweep={"cell.radius_m": "1:10000"})


def test_none_unsets_a_key():
    swept = scenarios.load({"uav": {"battery_j": 3000}}, sweep={"uav.battery_j": "2000,none"})
    assert [point.settings.uav.battery_j for point in swept.points] == [2000, None]


def test_seeds():
    assert [parse_seeds(given).tolist() for given in (3, "2", "5:7", "5:7,1:2", [9, 4])] == [
        [0, 1, 2],
        [0, 1],
        [5, 6],
        [1, 5, 6],
        [4, 9],
    ]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_toml_as_it_is_saved(encoding, line_end):
    Path("a.toml").write_bytes(line_end.join(["# café", "[ues]", "count = 7", ""]).encode(encoding))
    assert scenarios.load("a.toml").settings.ues.count == 7


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[uav]\nmax_power_w = 0,3\n", "a.toml, line 2: .*with a point"),
        ('[uav]\npath = "C:\\data.csv"\n', "line 2: .*single quotes"),
    ],
)
def test_toml_errors_name_the_line(text, words):
    Path("a.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        scenarios.load("a.toml")


def test_paths_are_relative_to_the_file_but_in_set_to_the_current_folder():
    Path("site").mkdir()
    Path("site/a.toml").write_text('[ues]\ncount = 5\npositions = "ues.csv"\n')
    Path("site/ues.csv").write_text("x,y\n1,2\n")
    Path("ues.csv").write_text("x,y\n3,4\n")
    assert scenarios.load("site/a.toml").settings.ues.positions == [[1, 2, 0]]
    assert scenarios.load(
        "site/a.toml", set={"ues.positions": "ues.csv"}
    ).settings.ues.positions == [[3, 4, 0]]


def test_the_new_scenario_has_every_key_at_its_default(cli):
    assert cli("new-scenario", "a.toml").status == 0
    text = Path("a.toml").read_text()
    assert len(re.findall(r"^(?:# )?\w+ = ", text.partition("[sweep]")[0], re.MULTILINE)) == len(
        KEYS
    )
    assert (
        scenarios.load("a.toml").settings
        == scenarios.load("paper").settings
        == scenarios.load({}).settings
    )
    assert cli("new-scenario", "a.toml").status == 2


@pytest.mark.parametrize("preset", ["urban-3gpp", "hotspot", "large-cell"])
def test_presets_can_be_copied_and_run(cli, preset, without_workers):
    cli("new-scenario", "a.toml", "--from", preset)
    assert (
        cli("run", "a.toml", "-o", "a.h5", "--seeds", 1).status == cli("audit", "a.h5").status == 0
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rotor.tip_speed_mps": 1e-300}, "rotor.tip_speed_mps = 1e-300: flying at 15 m/s"),
        ({"rotor.disc_area_m2": 1e-320}, "no aircraft's power"),
        ({"cell.radius_m": 9000}, "cell.radius_m lets the backhaul's length"),
        ({"uav.start_m": [0, 9000, 100]}, "reach 9000, but .* holds from 0 to 4000"),
        ({"uav.path": [[0, 0, 90], [9000, 0, 90]]}, "uav.path lets"),
        ({"uav.start_m": [0, 0, 90], "ues.positions": [[9000, 0]], "time.slots": 600}, "ues.posi"),
    ],
)
def test_settings_past_a_models_end_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        scenarios.load(set=changes | {"channel.backhaul": "3gpp-uma"})


def test_the_rural_backhaul_holds_to_10_km():
    rural = {"channel.backhaul": "3gpp-rma", "cell.radius_m": 9000}
    assert scenarios.load(set=rural).settings.cell.radius_m == 9000


def test_a_key_that_is_given_twice_is_not_dropped_in_silence(cli, study):
    outcome = cli("run", "--sweep", "ues.count=1,2", "--sweep", "ues.count=3,4")
    assert (outcome.status, "ues.count is swept twice" in outcome.err) == (2, True)
    for twice in (
        {"sweep": {"ues.count": [1, 2], "ues": {"count": [3, 4]}}},
        {"ues.count": 1, "ues": {"count": 2}},
    ):
        with pytest.raises(InputError, match=r"ues\.count is \w+ twice"):
            scenarios.load(twice)
    outcome = cli("run", "--seeds", 1, "--set", "ues.count=1", "--set", "ues.count=2")
    assert "--set gives ues.count twice: 2 replaces 1" in outcome.err
    both = [word for dbm in (8, 14) for word in ("--point", f"ues.max_power_dbm={dbm}")]
    cli("export", study.path, "-o", "a.csv", "--table", "summary", *both)
    assert len(Path("a.csv").read_text().splitlines()) == 1 + 2 * 3


@pytest.mark.parametrize(
    ("key", "hint"),
    [
        ("uav.max_sped_mps", "did you mean 'uav.max_speed_mps'"),
        ("uavs.count", "did you mean"),
        ("uav.colour", "[uav] has count"),
        ("weather.rain", "the tables are cell"),
    ],
)
def test_a_key_is_suggested_only_when_it_is_close(key, hint):
    with pytest.raises(InputError) as refusal:
        scenarios.load(set={key: 1})
    assert hint in str(refusal.value)


@pytest.mark.parametrize("link", ["direct", "access", "backhaul"])
def test_a_floor_may_be_given_in_db(link):
    key = f"radio.{link}_snr_floor"
    swept = scenarios.load(sweep={f"{key}_db": [-10, 0, 20]})
    assert [point.sweep for point in swept.points] == [{f"{key}_db": db} for db in (-10, 0, 20)]
    assert [point.settings.value(key) for point in swept.points] == pytest.approx([0.1, 1, 100])
    assert scenarios.load(swept, set={key: 7}).settings.value(key) == 7
    with pytest.raises(InputError, match="set the same floor"):
        scenarios.load(set={key: 100, f"{key}_db": 20})
    with pytest.raises(InputError, match=f"{key}_db = 300: should be a number from -300 to 150"):
        scenarios.load(set={f"{key}_db": 300})


def test_a_presets_first_line_is_whole_since_list_shows_only_that():
    first_lines = [path.read_text().partition("\n")[0] for path in scenarios.presets().values()]
    assert [line for line in first_lines if not line.endswith(".")] == []
