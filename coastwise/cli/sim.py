"""`coastwise sim`: the simulated world alone."""

from coastwise.cli import trips
from coastwise.cli.options import AsJson
from coastwise.cli.parts import Config


def sim(
    config: Config,
    driver: trips.DriverName = trips.DriverChoice.IDEAL,
    speed: trips.Speed = 1,
    seed: trips.Seed = 0,
    csv: trips.TrueRun = None,
    as_json: AsJson = False,
) -> None:
    """Run the simulator against a unit and a control centre that you have started."""
    from ground_sim.bench.live import SimSettings
    from ground_sim.scenario.scenario import load_scenario
    from railcore.formats.settings import load_settings

    trips.check_csv(csv)
    settings = load_settings(config, SimSettings)
    outcome = trips.drive_live(load_scenario(settings.scenario), driver, seed, settings, speed)
    trips.finish(outcome, driver, csv, as_json)
