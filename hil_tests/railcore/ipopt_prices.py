"""The cheapest run across a price step, by IPOPT: `python -m hil_tests.railcore.ipopt_prices`.

Time is an unknown at every node, and the step in price is rounded over a few seconds, then less.
The result is billed at the true prices.
"""

import sys
import time
from itertools import product

import numpy as np

import railcore
from ground_sim.scenario.scenario import DEMO
from hil_tests.railcore.physics import Physics, times
from railcore.journey import end_to_end
from railcore.tariff import Tariff

MOST_GAP = 0.005
_CREEP = 1e-4


def ipopt_cost(track, train, nodes, deadline_s, tariff, guesses):
    """The least over IPOPT's runs from each guess of speeds."""
    import casadi as ca

    physics, steps, count = Physics(track, train, nodes[-1]), np.diff(nodes), len(nodes) - 1
    constant, square = physics.resistances(nodes)
    limits = physics.limits(nodes[:-1] + steps / 2) ** 2 / 2
    top = np.concatenate(([_CREEP], np.minimum(limits[1:], limits[:-1]), [_CREEP]))
    e, t = ca.MX.sym("e", count + 1), ca.MX.sym("t", count + 1)
    pull, regen, width = ca.MX.sym("pull", count), ca.MX.sym("regen", count), ca.MX.sym("width")
    mass, speed = physics.inertia, (ca.sqrt(2 * e[1:]) + ca.sqrt(2 * e[:-1])) / 2
    accel = (e[1:] - e[:-1]) / steps
    force = accel + (constant + train.davis[1] * speed + square * (e[1:] + e[:-1])) / mass
    (first, second), since = tariff.prices, t - tariff.edges_s[1]
    paid = first * t + (second - first) * (since + ca.sqrt(since**2 + width**2)) / 2
    price = (paid[1:] - paid[:-1]) * speed / steps
    back = regen * train.regen_efficiency * tariff.returned_share
    cost = ca.sum1(price * steps * (pull / train.traction_efficiency - back)) / max(first, second)
    rules = [
        (t[1:] - t[:-1] - steps / speed, 0, 0),
        (pull - regen - force, 0, train.friction_n / mass),
        (accel, -train.max_decel_mps2, train.max_accel_mps2),
        (pull * speed, -np.inf, train.traction_w / mass),
        (regen * speed, -np.inf, train.regen_w / mass),
    ]
    problem = {"x": ca.vcat([e, t, pull, regen]), "p": width, "f": cost}
    problem["g"] = ca.vcat([rule[0] for rule in rules])
    quiet = {"print_level": 0, "sb": "yes", "tol": 1e-5, "max_iter": 300, "bound_relax_factor": 0}
    solver = ca.nlpsol("cheapest", "ipopt", problem, {"ipopt": quiet, "print_time": False})
    sizes = [count + 1, 1, count, count, count]
    bounds = {
        "lbx": np.repeat([_CREEP, 0, 0, 0, 0], sizes),
        "ubx": np.concatenate(
            (
                top,
                np.repeat(
                    [0, deadline_s, train.traction_n / mass, train.regen_n / mass], sizes[1:]
                ),
            )
        ),
        "lbg": np.repeat([rule[1] for rule in rules], count),
        "ubg": np.repeat([rule[2] for rule in rules], count),
    }
    costs = []
    for guess in guesses:
        x = np.concatenate((guess**2 / 2, times(nodes, guess), np.full(2 * count, 0.01)))
        for width_s in (10, 1, 0.1):
            x = solver(x0=x, p=width_s, **bounds)["x"].full().ravel()
            if solver.stats()["success"]:
                _, time_s, pulls, regens = np.split(x, np.cumsum([count + 1, count + 1, count]))
                net = pulls / train.traction_efficiency - regens * train.regen_efficiency
                costs.append(tariff.bill(time_s, net * steps * mass).total)
    return min(costs)


def compare(track, train, slack, share, prices, returned_share=1.0):
    """Costs of the cheapest plan, the least-energy plan and IPOPT, and the plan's CPU seconds."""
    fastest = railcore.plan(track, train, end_to_end(track, 1e7), fastest=True)
    journey = end_to_end(track, deadline_s := round((1 + slack) * fastest.time_s[-1]))
    tariff = Tariff((0, share * deadline_s, 1e6), prices, returned_share)
    thrifty, began_s = railcore.plan(track, train, journey), time.process_time()
    cheapest = railcore.plan(track, train, journey, tariff=tariff)
    took_s, guesses = time.process_time() - began_s, (thrifty.speed_mps, cheapest.speed_mps)
    assert not cheapest.notices
    ours = [tariff.bill(plan.time_s, plan.energy_j).total for plan in (cheapest, thrifty)]
    rival = ipopt_cost(track, train, thrifty.position_m, cheapest.time_s[-1], tariff, guesses)
    return *ours, rival, took_s


def main(paths):
    """Takes pairs of a track and a train file; by default the demo's."""
    paths = paths or [DEMO.parent / "track.json", DEMO.parent / "express.json"]
    gaps = []
    for track_file, train_file in zip(paths[::2], paths[1::2], strict=True):
        track, train = railcore.load_track(track_file), railcore.load_train(train_file)
        for (slack, share), prices in product(
            ((0.1, 0.5), (0.25, 0.3), (0.25, 0.7)), ((100, 300), (300, 100))
        ):
            ours, thrifty, rival, took_s = compare(track, train, slack, share, prices)
            gaps.append((ours - rival) / abs(rival))
            print(
                f"{track.name}, {slack:.0%} slack, {prices} at {share:.0%}: {ours:.2f} in "
                f"{1e3 * took_s:.0f} ms; least energy {thrifty:.2f}; "
                f"IPOPT {rival:.2f}, {gaps[-1]:+.3%}",
                flush=True,
            )
    print(f"{len(gaps)} runs: median {np.median(gaps):+.3%}, worst {max(gaps):+.3%}")
    return int(max(gaps) > MOST_GAP)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
