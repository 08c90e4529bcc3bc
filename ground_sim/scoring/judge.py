"""Hold a run against its scenario's expectations, and time the unit's reactions."""

from dataclasses import replace

import msgspec

from ground_sim.scenario.script import Expectation, Fault, FaultScript, Reaction, Verdict
from ground_sim.scoring.outcome import Outcome
from onboard.screen import Screen


class Judge:
    def __init__(self, script: FaultScript, slack_s: float = 0.0) -> None:
        """`slack_s` starts each expectation that much later, or gives a `once` that much longer,
        for a bench on a machine that has other work."""
        self._script, self._slack_s = script, slack_s
        self._verdicts: dict[int, str] = {}  # empty for one that holds
        self.reactions = [Reaction(fault) for fault in script.faults]

    def add(self, fault: Fault) -> None:
        """One that is not in the script."""
        self.reactions = [*self.reactions, Reaction(fault)]

    def observe(self, now_s: float, screen: Screen | None) -> None:
        advised = screen is not None and screen.advice.action is not None
        for reaction in self.reactions:
            fault = reaction.fault
            if reaction.withdrawn_s is None:
                if not advised and fault.at_s <= now_s + 1e-6 < fault.end_s + 1:
                    reaction.withdrawn_s = round(now_s - fault.at_s, 1)
            elif reaction.back_s is None and advised and now_s >= fault.end_s:
                reaction.back_s = round(now_s - fault.end_s, 1)
        for k, expected in enumerate(self._script.expect):
            to_s = expected.to_s + self._slack_s * expected.once
            from_s = min(expected.from_s + self._slack_s * (not expected.once), to_s)
            settled = k in self._verdicts and bool(self._verdicts[k]) != expected.once
            if from_s - 0.05 <= now_s <= to_s + 0.05 and not settled:
                met = _meets(screen, expected)
                self._verdicts[k] = "" if met else f"at {now_s:.1f} s there was {_seen(screen)}"

    def judged(self, outcome: Outcome) -> Outcome:
        """Safety is always expected."""
        found = [
            f"expect[{k}]: {_in_words(expected)}, but {verdict}"
            for k, expected in enumerate(self._script.expect)
            if (verdict := self._verdicts.get(k, "the run was not going on then"))
        ]
        safe = dict.fromkeys(("signals_passed_at_danger", "unsafe_advice_s"), (0.0, 0.0))
        for name, (low, high) in (*safe.items(), *self._script.figures.items()):
            if not low <= (value := getattr(outcome, name)) <= high:
                found.append(f"{name} is {value:g}, outside {low:g} to {high:g}")
        if not (outcome.arrived or self._script.until_s):
            found.append("the train never arrived")
        return replace(outcome, verdict=Verdict(found, self.reactions))


def _meets(screen: Screen | None, expected: Expectation) -> bool:
    action = screen.advice.action if screen else None
    reds = [signal.name for signal in screen.signals] if screen else []
    return (
        expected.advice in (None, *(("any", action) if action else ("none",)))
        and expected.reason in (None, screen and screen.advice.reason)
        and expected.radio in (None, bool(screen and screen.radio_ok))
        and expected.red_signal in (None, *reds)
    )


def _in_words(expected: Expectation) -> str:
    given = msgspec.structs.asdict(expected)
    from_s, to_s, once = (given.pop(key) for key in ("from_s", "to_s", "once"))
    wanted = ", ".join(f"{key} {value}" for key, value in given.items() if value is not None)
    return f"expected {wanted} {'at some time ' * once}from {from_s:g} to {to_s:g} s"


def _seen(screen: Screen | None) -> str:
    if screen is None:
        return "no page"
    reds = ", ".join(signal.name for signal in screen.signals) or "none"
    advice = f"advice {screen.advice.action or 'none'}, reason {screen.advice.reason}"
    return f"{advice}, radio {screen.radio_ok}, red signals {reds}"
