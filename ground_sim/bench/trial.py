"""One scenario over wires, with its faults, judged against its expectations."""

from collections.abc import Callable

from ground_sim.bench.live import Observer, Sabotage, Switch, Watcher, Wiring, run_live
from ground_sim.faults.injector import Injector
from ground_sim.scenario.scenario import Scenario
from ground_sim.scenario.script import IN_THE_UNIT, ON_THE_RADIO
from ground_sim.scoring.judge import Judge
from ground_sim.scoring.outcome import Outcome
from ground_sim.world.day import DayWorld, open_world
from ground_sim.world.world import World
from onboard.screen import Screen
from railcore.errors import InputError


def run_trial(
    scenario: Scenario,
    driver: str,
    seed: int,
    wiring: Wiring,
    speed: float,
    switch: Switch | None,
    watch: Watcher = lambda *_: None,
    slack_s: float = 0.0,
    observer: Observer | None = None,
    restart_centre: Callable[[Scenario | None], None] | None = None,
) -> Outcome:
    """Without `switch`, the unit and the broker are somebody else's."""
    script = scenario.script
    if switch is None and script.uses(*IN_THE_UNIT):
        raise InputError(f"faults: {', '.join(IN_THE_UNIT)} need a unit that the bench starts")
    if wiring.unit_broker is None and script.uses(*ON_THE_RADIO):
        raise InputError("faults: those on the radio need `unit_broker`")
    if scenario.network and scenario.network.simulation.centre_restarts_s and not restart_centre:
        raise InputError("simulation.centre_restarts_s: needs a centre that the bench starts")
    judge = Judge(script, slack_s)

    def observe(world: World, screen: Screen | None) -> None:
        judge.observe(world.now_s, screen)
        watch(world, screen)
        if restart_centre and world.railway.centre_restarts():
            restart_centre(None)

    injector = Injector(script.faults, scenario.advised.train_id, seed)
    sabotage = Sabotage(injector, switch or (lambda *_: False), judge)
    world = open_world(scenario, driver, seed)
    if restart_centre and isinstance(world, DayWorld):
        world.on_service = restart_centre
    outcome = run_live(world, wiring, speed, observe, sabotage, observer)
    return judge.judged(outcome) if script.is_trial else outcome
