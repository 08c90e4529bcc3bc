"""How a driver handles a train whose forces lag: the acceleration to ask for."""

from ground_sim.train.motion import Motion


def surplus_mps(motion: Motion, wanted_mps2: float) -> float:
    """The speed that the train gains, beyond what is wanted, while its forces follow the handle."""
    inertia_kg = motion.train.inertia_kg
    force_n = (wanted_mps2 - motion.coasting_mps2()) * inertia_kg
    motors_n = force_n if force_n >= 0 else max(force_n, -motion.electric_brake_n(motion.speed_mps))
    pull_n, brake_n = motion.electric_n - motors_n, motors_n - force_n - motion.friction_n
    rate_nps = motion.apply_rate_nps if brake_n > 0 else motion.release_rate_nps
    impulse_ns = pull_n * abs(pull_n) / motion.motor_rate_nps + brake_n * abs(brake_n) / rate_nps
    return impulse_ns / (2 * inertia_kg)


def settling_s(motion: Motion, step_s: float) -> float:
    """The time over which a driver takes out an error of speed."""
    usual_s = 0.5 + motion.train.lags.traction_ramp_s / 4
    return usual_s if usual_s > step_s else step_s


def holding_mps2(motion: Motion, speed_mps: float, step_s: float = 0.0) -> float:
    """To come to a speed as soon as the train can, without overshooting it."""
    return (speed_mps - motion.speed_mps - surplus_mps(motion, 0.0)) / settling_s(motion, step_s)


def even_braking_mps2(motion: Motion, room_m: float, speed_mps: float) -> float:
    """The deceleration to reach a speed at a place. It is 0 once the brake, if released now,
    would do the rest in time."""
    speed, room_m = motion.speed_mps, max(room_m, 0.01)
    if speed <= speed_mps:
        return 0.0
    if speed_mps and motion.friction_n:
        pushed_n = -motion.resistance_n(motion.position_m, speed)  # by a descent
        spare_n = max(motion.friction_n - max(pushed_n, 0.0), 0.0)
        dying_s = min(spare_n / motion.release_rate_nps, room_m / speed)
        mean_n = spare_n - motion.release_rate_nps * dying_s / 2
        if speed - mean_n * dying_s / motion.train.inertia_kg <= speed_mps:
            return 0.0
    shed = (speed * speed - speed_mps * speed_mps) / 2
    decel = min(shed / room_m, motion.hardest_mps2)
    return max(shed + speed * surplus_mps(motion, -decel), 0.0) / room_m
