/* Step a train over a grid under full effort, by the same equations as the optimiser. */

#include "grid.h"

/* What the motors give at a speed, and how that changes with the speed. */
static double motors(const Grid *grid, const Effort *effort, double speed, double *slope) {
    double force = effort->force;
    *slope = 0;
    if (effort->power < force * speed) {
        force = effort->power / speed;
        *slope = -force / speed;
    }
    if (effort->sign < 0 && grid->curve_points) {
        double curve_slope, curve = tabled(grid, speed, &curve_slope);
        if (curve < force) force = curve, *slope = curve_slope;
    }
    return force;
}

/* Solve x = e + length·rate(mean speed) for the step's other end, by Newton's method. */
EXPORT double reach(const Grid *grid, const Effort *effort, double e, index_t step, double way) {
    double length = way * grid->length_m[step], known = sqrt(2 * e);
    double constant = effort->friction + effort->sign * grid->drag[step];
    double linear = effort->sign * grid->linear, square = effort->sign * grid->square[step];
    double first = least(least(effort->force, effort->power / (known + 0.1)), effort->comfort);
    double x = e + length * first + length * constant;
    for (int round = 0; round < 20; round++) {
        double other = x > 1e-9 ? sqrt(2 * x) : 4e-5, mean = (known + other) / 2, slope;
        double rate = constant + linear * mean + square * (e + x) + motors(grid, effort, mean, &slope);
        slope = square + slope / (2 * other);
        if (rate > effort->comfort) rate = effort->comfort, slope = 0;
        double change = (e + length * rate - x) / most(1 - length * slope, 0.5);
        x += change;
        if (fabs(change) < 1e-4 * fabs(length)) break;
    }
    return most(x, 0);
}

/* Raise `e`, a copy of the floor, to full braking from `step` on, until the two meet. */
EXPORT void brake_down(const Grid *grid, const Effort *brakes, double *e, index_t step) {
    for (; 0 <= step && step < grid->steps; step++) {
        double braked = reach(grid, brakes, e[step], step, -1);
        if (!(braked > e[step + 1])) return;
        e[step + 1] = braked;
    }
}

/* Whether the effort falls short of following the ceiling over a step. */
static int falls_short(const Grid *grid, const Effort *effort, const double *e, index_t k) {
    double mean = (sqrt(2 * e[k]) + sqrt(2 * e[k + 1])) / 2, slope;
    double accel = (e[k + 1] - e[k]) / grid->length_m[k], force = step_force(grid, e, k, mean);
    return -effort->sign * force > motors(grid, effort, mean, &slope) + effort->friction ||
           -effort->sign * accel > effort->comfort;
}

/* Fill `e` with what can be kept under the ceiling: forwards for traction, else backwards. */
EXPORT void sweep(const Grid *grid, const Effort *effort, const double *ceiling, double *e) {
    EACH(k, grid->steps + 1) e[k] = ceiling[k];
    int forwards = effort->sign < 0, lowered = 0;
    for (index_t count = 0; count < grid->steps; count++) {
        index_t k = forwards ? count : grid->steps - 1 - count, ahead = k + forwards;
        if (lowered || falls_short(grid, effort, ceiling, k)) {
            double reached = reach(grid, effort, e[k + !forwards], k, 1);
            lowered = reached < e[ahead];
            if (lowered) e[ahead] = reached;
        }
    }
}
