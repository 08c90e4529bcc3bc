"""The simulated drivers, by name."""

from ground_sim.train.advised import Human, Ideal, Literal, PairedHuman
from ground_sim.train.driver import Driver, Unadvised
from ground_sim.train.experienced import Experienced
from ground_sim.train.manual import Manual
from railcore.line import Line

ADVISED = ("ideal", "literal", "human", "paired")
"""Those who look at the screen."""
REACTION_S = {"ideal": 0.0, "literal": 4.0, "human": 5.0, "paired": 5.0, "manual": 4.0}
REACTION_S |= dict.fromkeys(("experienced", "unadvised", "flat-out"), 0.0)
"""By driver: the reaction time that the unit is told to allow for."""


def make_driver(name: str, line: Line, step_s: float, seed: int, reaction_s: float) -> Driver:
    """Only `literal` takes its delay from `reaction_s`."""
    match name:
        case "ideal":
            return Ideal(line, step_s)
        case "literal":
            return Literal(line, step_s, seed, reaction_s)
        case "human":
            return Human(line, step_s, seed)
        case "paired":
            return PairedHuman(line, step_s, seed)
        case "experienced":
            return Experienced(line, step_s, seed)
        case "manual":
            return Manual(step_s)
        case "unadvised":
            return Unadvised(line, step_s)
    return Driver(step_s)
