import pytest

from railcore import InputError, load_track, load_train, plan
from railcore.journey import end_to_end
from railcore.units import KMH

STOCK = """schema_version: "2022.05"
trains:
  - {id: pair, formation: [unit, unit]}
  - {id: single, formation: [unit]}
vehicles:
  - id: unit
    vehicle_type: multiple unit
    length: 40
    mass: 70
    load_limit: 10
    speed_limit: 120
    base_resistance: 3
    tractive_effort: [[0, 90000], [120, 15000]]
"""


@pytest.mark.parametrize("path", ["const", "slope", "speed", "realworld"])
@pytest.mark.parametrize("stock", ["freight", "local", "longdistance"])
def test_running_times_match_trainruns(shared, stock, path):
    data = shared / "data" / "railtoolkit"
    track = load_track(data / "paths" / f"{path}.yaml")
    train = load_train(data / "trains" / f"{stock}.yaml")
    theirs_s = float((data / "snapshots/default" / f"{stock}_{path}.csv").read_text().split()[1])
    ours = plan(track, train, end_to_end(track, 1e6), fastest=True)
    assert ours.time_s[-1] == pytest.approx(theirs_s, rel=0.01)


def test_units_in_multiple_add_up(tmp_path):
    (path := tmp_path / "stock.yaml").write_text(STOCK)
    pair, single = load_train(path), load_train(f"{path}#single")
    assert (pair.mass_kg, pair.length_m, pair.traction_n) == (160e3, 80, 180e3)
    assert (
        pair.davis[0] == pytest.approx(2 * single.davis[0]) == pytest.approx(0.003 * 140e3 * 9.81)
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mass: 70", "mass: -70", "line 9, mass: -70 is outside the range"),
        ("mass: 70", "mass: .nan", "mass: '.nan' is not a number"),
        ("mass: 70", "mass: 70,5", "mass: '70,5' is not a number"),
        ("load_limit", "load_limt", "did you mean 'load_limit'"),
        ("[120, 15000]", "[0, 15000]", "tractive_effort: the speeds must rise"),
        ("[unit, unit]", "[unit, coach]", "'coach' is not among the vehicles"),
        ("2022.05", "2031.01", "2031.01 is not known"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    (path := tmp_path / "stock.yaml").write_text(STOCK.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_train(path)


def test_a_path_with_named_keys_and_falling_mileage(tmp_path):
    (path := tmp_path / "path.yml").write_text(
        "schema_version: '2024.07'\npaths:\n- id: down\n"
        "  points_of_interest: [{position: 4000, label: main signal, measure: front}]\n"
        "  characteristic_sections:\n"
        "  - {position: 5000, speed: 80, resistance: 2}\n"
        "  - {position: 3000, speed: 100}\n  - {position: 1000, resistance: 0}\n"
    )
    track = load_track(path)
    assert (track.length_m, track.limits) == (4000, ((0, 80 * KMH), (2000, 100 * KMH)))
    assert (track.gradients, track.signals) == (((0, 0.002),), ((1000, "main signal"),))
    path.write_text(path.read_text().replace("3000", "6000"))
    with pytest.raises(InputError, match="line 7, position: 6000 m is not beyond"):
        load_track(path)
