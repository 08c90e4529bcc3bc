/* Move a script's switching points, speeds and braking points until it keeps its times for the
 * least energy and with the fewest instructions.
 *
 * The times enter as an augmented Lagrangian, so that one change at a time can be judged. A trial
 * starts from the stored state before the change, and ends where it runs as the stored one does. */

#include <stdlib.h>
#include <string.h>

#include "rollout.h"

#define STEP_MPS (5 / 3.6)
#define ON_TIME_S 0.4
#define FAR_EARLY_S 5.0
/* The stiffness of the times: it grows from round to round, so that the order of the
 * instructions is settled before the last seconds are. */
#define LOOSE 0.013
#define TUNED_BEFORE 0.2
#define GROW 4
#define REPRICING 0.15
#define STIFF 0.8
#define SAME_MPS 0.004
#define WORTHWHILE 0.002 /* of the price of an instruction */
#define SETTLED 0.5      /* of that price: a round that gains less, and keeps time, is the last */

typedef struct {
    Job *job;
    State *best, *trial; /* at the start of each cell, or of the step that passes it; and at the end */
    Gate *gates, *trial_gates;
    int first, last;
    double cost, stiffness;
} Tuner;

static double bounded(double value, double low, double high) { return least(most(value, low), high); }

static double stiffness_of(const Tuner *tuner, const Gate *gate) {
    return tuner->stiffness * (tuner->job->lateness_price + fabs(gate->price) / 2);
}

/* The price of a second rises from the gate's own as the time is missed, within its bounds. */
static double lagrangian(const Tuner *tuner, const State *end, const Gate *gates) {
    double cost = end->energy + end->fines;
    for (index_t k = 0; k < tuner->job->gates; k++) {
        const Gate *gate = &gates[k];
        double late_s = least(gate->time_s - gate->due_s, 1e5), stiffness = stiffness_of(tuner, gate);
        if (gate->time_s == INFINITY && gate->most > 0) continue;
        double price = bounded(gate->price + stiffness * late_s, gate->least, gate->most);
        double moved = price - gate->price, beyond_s = most(late_s - most(moved / stiffness, 0), 0);
        cost += price * late_s - moved * moved / (2 * stiffness);
        if (gate->most > 0) cost += tuner->job->lateness_price * beyond_s * beyond_s / 2;
    }
    return cost;
}

static int runs_alike(const Job *job, const State *a, const State *b) {
    if (fabs(a->v - b->v) > SAME_MPS || a->kind != b->kind || a->speed != b->speed || a->target != b->target) return 0;
    if (a->kind == BRAKE || fabs(a->motor - b->motor) > 0.01 || fabs(a->friction - b->friction) > 0.005) return 0;
    if (least(a->t - a->since_s, b->t - b->since_s) < 10 || a->offset != b->offset) return 0;
    for (index_t k = job->fixed_targets; k < job->targets; k++) { /* a signal may tell them apart */
        const Target *signal = &job->target[k];
        double binds_s = least(signal->clear_s, signal->binds_s);
        if (least(a->t, b->t) < binds_s && fabs(a->t - b->t) > 0.01) return 0;
    }
    return 1;
}

static void shift(State *state, const State *from, const State *to) {
    state->t += to->t - from->t, state->since_s += to->t - from->t, state->done_s += to->t - from->t;
    state->energy += to->energy - from->energy, state->fines += to->fines - from->fines;
}

/* Run the script, changed between two places. It is kept if it costs less than `to_beat`. */
static double attempt(Tuner *tuner, double from_m, double to_m, double to_beat) {
    Job *job = tuner->job;
    const Course *course = job->course;
    State *best = tuner->best, *trial = tuner->trial;
    State s = best[(int)bounded((from_m - 1 - course->start_m) / course->cell_m, tuner->first, tuner->last - 1)];
    int start = s.cell, k = start;
    s.quiet_m = s.looks_m = -INFINITY; /* a target may have changed */
    Gate *gates = tuner->trial_gates;
    memcpy(gates, tuner->gates, (size_t)job->gates * sizeof *gates);
    for (index_t g = 0; g < job->gates; g++)
        if (gates[g].met_m >= s.x || start == tuner->first) gates[g].time_s = gates[g].met_m = INFINITY;
    int merged = 0;
    while (!s.ended && !merged) {
        cross_cells(job, &s, gates);
        for (k++; k < s.cell; k++) trial[k].cell = -1;
        trial[k] = s;
        merged = s.x > to_m && k < tuner->last && !s.ended && best[k].cell == k && runs_alike(job, &s, &best[k]);
    }
    State end = s, joined = best[k];
    if (merged) {
        end = best[tuner->last];
        shift(&end, &joined, &s);
        for (index_t g = 0; g < job->gates; g++)
            if (gates[g].met_m == INFINITY && tuner->gates[g].met_m >= s.x)
                gates[g].time_s = tuner->gates[g].time_s + s.t - joined.t, gates[g].met_m = tuner->gates[g].met_m;
    }
    double cost = lagrangian(tuner, &end, gates);
    if (!(cost < to_beat)) return cost;
    for (int later = k + 1; merged && later <= tuner->last; later++) shift(&best[later], &joined, &s);
    for (int cell = start + 1; cell <= k; cell++) best[cell] = trial[cell].cell < 0 ? best[cell - 1] : trial[cell];
    tuner->trial_gates = tuner->gates, tuner->gates = gates, tuner->cost = cost;
    if (!merged) tuner->last = k;
    return cost;
}

static void run_afresh(Tuner *tuner) {
    tuner->last = tuner->first + 1;
    attempt(tuner, -INFINITY, INFINITY, INFINITY);
}

/* A number of the script. A change in it acts from `from_m` to `to_m`; or, for a switching
 * point, between its old and its new place. */
typedef struct {
    double *value, low, high, from_m, to_m;
    int is_place;
} Knob;

static double turn(Tuner *tuner, Knob knob, double value) {
    double before = *knob.value, cost_before = tuner->cost;
    if (value == before) return cost_before;
    *knob.value = value;
    double from_m = knob.is_place ? least(least(before, value), knob.from_m) : knob.from_m;
    double to_m = knob.is_place ? most(before, value) : knob.to_m;
    double cost = attempt(tuner, from_m, to_m, cost_before - WORTHWHILE * tuner->job->change_price);
    if (tuner->cost == cost_before) *knob.value = before;
    return cost;
}

/* Go on in the direction that pays, and then try the lowest point of a parabola. */
static void search(Tuner *tuner, Knob knob, double step) {
    double at[3], cost[3];
    at[1] = *knob.value, cost[1] = tuner->cost;
    at[2] = bounded(at[1] + step, knob.low, knob.high), cost[2] = turn(tuner, knob, at[2]);
    if (*knob.value == at[1]) {
        at[0] = at[2], cost[0] = cost[2], step = -step;
        at[2] = bounded(at[1] + step, knob.low, knob.high), cost[2] = turn(tuner, knob, at[2]);
    }
    for (int round = 0; *knob.value == at[2] && at[2] != at[1]; round++) {
        if (round == 7) return;
        at[0] = at[1], cost[0] = cost[1], at[1] = at[2], cost[1] = cost[2], step *= 2;
        at[2] = bounded(at[1] + step, knob.low, knob.high), cost[2] = turn(tuner, knob, at[2]);
    }
    if (at[0] == at[1] || at[2] == at[1]) return;
    double before = (cost[1] - cost[0]) / (at[1] - at[0]), after = (cost[2] - cost[1]) / (at[2] - at[1]);
    double bend = (after - before) / (at[2] - at[0]);
    if (!(bend > 0)) return;
    double lowest = (at[0] + at[1]) / 2 - before / (2 * bend), away = lowest - at[1];
    if (bend * away * away > WORTHWHILE * tuner->job->change_price)
        turn(tuner, knob, bounded(lowest, least(at[0], at[2]), most(at[0], at[2])));
}

static double speed_at(const Tuner *tuner, double position_m) {
    const Course *course = tuner->job->course;
    return tuner->best[(int)bounded((position_m - course->start_m) / course->cell_m, tuner->first, tuner->last)].v;
}

static double end_of(const Job *job, index_t k) {
    return k + 1 < job->segments ? job->script[k + 1].start_m : job->course->end_m;
}

/* Braking in a script looks ahead to the segment that follows it. */
static double felt_from_m(const Job *job, index_t k) {
    return k && job->script[k - 1].kind == BRAKE ? job->script[k - 1].start_m : INFINITY;
}

static void move_points(Tuner *tuner, double step_s) {
    Job *job = tuner->job;
    if (job->leaves_s > job->may_leave_s + 1)
        search(tuner, (Knob){&job->leaves_s, job->may_leave_s, INFINITY, -INFINITY, job->position_m, 0}, step_s);
    for (index_t k = 1; k < job->segments; k++) {
        Segment *segment = &job->script[k];
        double low_m = most(job->script[k - 1].start_m, job->position_m);
        Knob knob = {&segment->start_m, low_m, end_of(job, k), felt_from_m(job, k), 0, 1};
        if (low_m < knob.high) search(tuner, knob, step_s * most(speed_at(tuner, segment->start_m), 2));
    }
    for (index_t k = 0; k < job->targets; k++) {
        Target *target = &job->target[k];
        int cell = tuner->first;
        while (cell < tuner->last && tuner->best[cell].target != k) cell++;
        const State *braking = &tuner->best[cell];
        if (braking->target != k || braking->kind != BRAKE || braking->since_s < job->now_s + job->reaction_s) continue;
        double room_m = most(target->until_m - braking->x, 1) + job->course->cell_m;
        double used = (braking->v * braking->v - target->speed * target->speed) / (2 * room_m);
        if (target->decel > 1.5 * used && used > 0.02) target->decel = 1.5 * used; /* the curve came first */
        Knob knob = {&target->decel, most(0.5 * least(target->decel, used), 0.02), job->vehicle->decel,
                     target->until_m - 2.5 * room_m - 10 * braking->v, target->at_m, 0};
        if (knob.low < knob.high) search(tuner, knob, target->decel * least(0.08 * step_s, 0.3));
    }
}

static void move_speeds(Tuner *tuner) {
    Job *job = tuner->job;
    for (index_t k = 0; k < job->segments; k++) {
        Segment *segment = &job->script[k];
        if (segment->kind == COAST) continue;
        Knob knob = {&segment->speed, 0, 0, least(segment->start_m, felt_from_m(job, k)), end_of(job, k), 0};
        double first = segment->speed;
        /* Each speed is tried, since the next lower one may never be reached, or save too little time. */
        for (double steps = ceil(first / STEP_MPS - 1.001); segment->kind == RESTRAIN && steps >= 3; steps--)
            turn(tuner, knob, steps * STEP_MPS);
        for (int way = 1; way >= -1 && segment->speed == first; way -= 2)
            for (double before = -1; segment->speed != before;) {
                before = segment->speed;
                double steps = way > 0 ? floor(before / STEP_MPS + 1.001) : ceil(before / STEP_MPS - 1.001);
                if (steps >= 3) turn(tuner, knob, steps * STEP_MPS);
            }
    }
}

/* Leave out the segments that have no length, and join neighbours that say the same. */
static void tidy(Tuner *tuner) {
    Job *job = tuner->job;
    index_t kept = 0;
    for (index_t k = 0; k < job->segments; k++) {
        Segment segment = job->script[k], *last = kept ? &job->script[kept - 1] : NULL;
        int is_empty = end_of(job, k) <= most(segment.start_m, job->position_m) && (kept || k + 1 < job->segments);
        int repeats = last && last->kind == segment.kind && last->speed == segment.speed;
        if (!is_empty && !repeats) job->script[kept++] = segment;
    }
    if (kept == job->segments) return;
    job->segments = kept;
    run_afresh(tuner);
}

/* Give each segment to the one before, to the one after, or half to each. */
static void drop_segments(Tuner *tuner) {
    Job *job = tuner->job;
    for (index_t k = 0; k < job->segments && job->segments > 1; k++) {
        Segment *segment = &job->script[k];
        double start_m = segment->start_m, from_m = most(start_m, job->position_m), end_m = end_of(job, k);
        if (end_m - from_m > 90 * speed_at(tuner, (from_m + end_m) / 2) || end_m <= start_m) continue;
        int is_last = k + 1 == job->segments;
        for (int halves = k ? 2 : 0; halves >= (is_last ? 2 : 0); halves--) {
            double before = tuner->cost, meet_m = from_m + (end_m - from_m) * halves / 2;
            segment->start_m = meet_m;
            if (!is_last) segment[1].start_m = meet_m;
            attempt(tuner, least(from_m, felt_from_m(job, k)), end_m, before + WORTHWHILE * job->change_price);
            if (tuner->cost != before) break;
            segment->start_m = start_m;
            if (!is_last) segment[1].start_m = end_m;
        }
    }
    tidy(tuner);
}

/* Two speeds in place of one give the time a fine adjustment. The slower comes first, since
 * speed that is given up between them would be braked off. `way` is 1 to gain time. */
static double split_hold(Tuner *tuner, index_t k, int way, int keep) {
    Job *job = tuner->job;
    Segment *first = &job->script[k], *second = first + 1, whole = *first;
    double end_m = end_of(job, k), from_m = most(first->start_m, job->position_m), length_m = end_m - from_m;
    memmove(second + 1, second, (size_t)(job->segments++ - k - 1) * sizeof *second);
    *second = (Segment){from_m + length_m * (way > 0 ? 0.75 : 0.25), RUN, whole.speed};
    (way > 0 ? second : first)->speed += way * STEP_MPS;
    run_afresh(tuner);
    Knob knob = {&second->start_m, from_m, end_m, INFINITY, 0, 1};
    search(tuner, knob, length_m / 6);
    if (k + 2 < job->segments) {
        Knob then = {&second[1].start_m, second->start_m, end_of(job, k + 2), INFINITY, 0, 1};
        search(tuner, then, 4 * whole.speed);
    }
    double cost = tuner->cost;
    if (keep) return cost;
    memmove(second, second + 1, (size_t)(--job->segments - k - 1) * sizeof *second);
    *first = whole;
    if (k + 1 < job->segments) second->start_m = end_m;
    return cost;
}

static void split_best_hold(Tuner *tuner, int way) {
    Job *job = tuner->job;
    index_t best = -1, tried = 0;
    double least_cost = tuner->cost;
    for (index_t k = 0; k < job->segments && job->segments < job->most_segments; k++) {
        const Segment *segment = &job->script[k];
        double length_m = end_of(job, k) - most(segment->start_m, job->position_m);
        if (segment->kind != RUN || length_m < 60 * segment->speed || segment->speed < 3.5 * STEP_MPS) continue;
        double cost = split_hold(tuner, k, way, 0);
        if (cost < least_cost) best = k, least_cost = cost;
        tried++;
    }
    if (best >= 0) split_hold(tuner, best, way, 1);
    else if (tried) run_afresh(tuner);
}

static void reprice(Tuner *tuner, double stiffness) {
    run_afresh(tuner); /* so that the small errors of joining trials do not add up */
    tuner->stiffness = least(tuner->stiffness, REPRICING);
    for (index_t k = 0; k < tuner->job->gates; k++) {
        Gate *gate = &tuner->gates[k];
        double late_s = least(gate->time_s - gate->due_s, 1e5);
        gate->price = bounded(gate->price + stiffness_of(tuner, gate) * late_s, gate->least, gate->most);
    }
    tuner->stiffness = stiffness;
    tuner->cost = lagrangian(tuner, &tuner->best[tuner->last], tuner->gates);
}

/* Late is positive. A time whose price has reached its bound is given up, and does not count,
 * unless the train is far too early. */
static double worst_miss_s(const Tuner *tuner) {
    double worst_s = 0;
    for (index_t k = 0; k < tuner->job->gates; k++) {
        const Gate *gate = &tuner->gates[k];
        double late_s = least(gate->time_s - gate->due_s, 1e5);
        int counts = late_s > 0 ? gate->price < gate->most : gate->price > gate->least || (gate->least < 0 && late_s < -FAR_EARLY_S);
        if (counts && fabs(late_s) > fabs(worst_s)) worst_s = late_s;
    }
    return worst_s;
}

/* `is_new` for a script that has not been tuned before. Returns 0 if memory ran out. */
EXPORT int tune(Job *job, int is_new) {
    size_t nodes = (size_t)job->course->cells + 2, gates = (size_t)job->gates + 1;
    State *states = calloc(2 * nodes, sizeof *states);
    Gate *both = calloc(2 * gates, sizeof *both);
    if (states && both) {
        Tuner tuner = {job, states, states + nodes, both, both + gates, 0, 0, 0, is_new ? LOOSE : TUNED_BEFORE};
        index_t most_orders = job->most_orders;
        job->most_orders = 0;
        memcpy(tuner.gates, job->gate, (size_t)job->gates * sizeof *both);
        State start;
        begin(job, &start);
        tuner.first = start.cell, tuner.best[start.cell] = start;
        run_afresh(&tuner);
        tidy(&tuner);
        if (is_new) move_points(&tuner, 4);
        for (double stiffness = tuner.stiffness; stiffness < STIFF; stiffness *= GROW) {
            double before = tuner.cost;
            drop_segments(&tuner);
            move_speeds(&tuner);
            move_points(&tuner, 3);
            int has_settled = before - tuner.cost < SETTLED * job->change_price;
            reprice(&tuner, least(stiffness * GROW, STIFF));
            if (has_settled && fabs(worst_miss_s(&tuner)) < ON_TIME_S) break;
            if (fabs(worst_miss_s(&tuner)) > 3 * ON_TIME_S && tuner.stiffness > TUNED_BEFORE)
                split_best_hold(&tuner, worst_miss_s(&tuner) > 0 ? 1 : -1);
        }
        for (int round = 0; round < 3 && fabs(worst_miss_s(&tuner)) > ON_TIME_S; round++) {
            move_points(&tuner, 1.5);
            reprice(&tuner, STIFF);
        }
        tidy(&tuner);
        memcpy(job->gate, tuner.gates, (size_t)job->gates * sizeof *both);
        job->most_orders = most_orders;
    }
    free(states), free(both);
    return states && both;
}
