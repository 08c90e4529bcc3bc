/* One run of a script: which instruction the driver follows, and how the train then moves. */

#include "rollout.h"

#define SHORTEST_S 6.0       /* an instruction stays this long, unless safety calls for another */
#define BRIEF_S 9.0          /* a script pays more for one that is shorter than this */
#define JOINED_WITHIN_S 10.0 /* a target whose braking is due this soon is braked for with the first */
#define STEP_S 1.25
#define STEADY_STEP_S 8.0    /* where little changes, and the train will not be for some time */
#define NEAR_S 30.0
#define STRIDE 8             /* no step passes over every so many cells' edge, so that runs can be compared there */
#define MOST_AHEAD 64
#define QUIET_MARGIN_M 200.0 /* several cells */
#define OVERLOOKED_S 15.0
#define OVERLOOKED_SHARE 0.03 /* the chance of that, times the share of the energy that is then wasted */
#define SCATTER 0.25         /* of the reaction time, by which a driver may be sooner or later */
#define AHEAD_OF_GUARD_S 1.0 /* so that the guard has no need to act */
#define EASING 0.08          /* a driver who holds a speed brakes a surplus off this gently */
#define HOLDS_WITHIN_MPS 0.6
#define SPEED_NOISE_MPS 0.2
#define STANDING_MPS 0.3
#define EASES_OFF_MPS 2.5
#define FADE_MPS 2.78
#define DRAWING_UP_MPS 1.5
#define DRIVERS_SHARE 0.9    /* of the brake, at which a driver adds friction for a platform */
#define SURELY_HARDER 0.15   /* braking for a platform replaces that for a limit only if the guard will agree */
#define NO_ROOM_M 50.0       /* a train that stands this near to a red signal waits */
#define STEP_MPS (5 / 3.6)
#define LONGEST_S 86400.0
#define STALL_FINE 1e7
#define TOO_SLOW_FINE 2.0    /* times the energy that the missing speed would take */
#define TINY 1e-6

typedef struct {
    int kind, target;
    double speed, until_m;
} Wish;

/* What braking the targets ahead call for. */
typedef struct {
    int due, urgent, hardest;
    double need, slack_m;
} Braking;

static double drag_at(const Job *job, int cell, double v) {
    const Vehicle *train = job->vehicle;
    double square = train->square + job->course->tunnel[cell];
    return job->course->slope[cell] + train->constant + v * (train->linear + square * v);
}

static double electric_at(const Vehicle *train, double v) {
    return train->regen * v > train->regen_w ? train->regen_w / v : train->regen;
}

static double pull_at(const Vehicle *train, double v) {
    double slope, pull = train->traction * v > train->traction_w ? train->traction_w / v : train->traction;
    return train->pull.curve_points ? least(pull, tabled(&train->pull, v, &slope)) : pull;
}

static int runs(int kind) { return kind == RUN || kind == RESTRAIN; }

static double height_at(const Course *course, double position_m) {
    double cells = (position_m - course->start_m) / course->cell_m;
    int cell = (int)most(least(cells, (double)course->cells - 1), 0);
    return course->height[cell] + (cells - cell) * course->cell_m * course->slope[cell];
}

static double climb(const Job *job, const State *s, double run_m) {
    return height_at(job->course, s->x + run_m) - height_at(job->course, s->x);
}

/* The square of the speed after coasting this far. */
static double coasted(const Job *job, const State *s, double run_m) {
    double running = drag_at(job, s->cell, s->v) - job->course->slope[s->cell];
    return s->v * s->v - 2 * (climb(job, s, run_m) + running * run_m);
}

/* The speed that the train gains while its forces move to this one. */
static double surplus(const Vehicle *train, const State *s, double force, double electric) {
    double motor = most(force, -electric), pull = s->motor - motor, brake = motor - force - s->friction;
    double gain = pull * fabs(pull) / train->motor_rate;
    if (brake != 0) gain += brake * fabs(brake) / (brake > 0 ? train->apply_rate : train->release_rate);
    return gain / 2;
}

static double curve_at(const Job *job, index_t target, double v) {
    const double *row = job->curve_m + target * job->course->speeds;
    index_t k = (index_t)least(v, (double)job->course->speeds - 2);
    return row[k] + (v - (double)k) * (row[k + 1] - row[k]);
}

static double until_of(const Job *job, const Target *target) {
    return target->until_m - (target->kind == PLATFORM ? 0 : job->error_m);
}

static double lead_s(const Job *job) { return SCATTER * job->reaction_s + AHEAD_OF_GUARD_S; }

/* The deceleration that the driver would use for a target. */
static double need_of(const Job *job, const State *s, const Target *target) {
    double room_m = most(until_of(job, target) - s->x, 0.01);
    double need = (s->v * s->v - target->speed * target->speed) / (2 * room_m);
    if (target->kind != PLATFORM) return need;
    return least(need, electric_at(job->vehicle, s->v) + drag_at(job, s->cell, s->v));
}

/* Whether the present instruction brings the train down to a limit without braking. */
static int suffices(const Job *job, const State *s, double soon, const Target *limit) {
    if (runs(s->kind)) return s->speed <= limit->speed + TINY && soon < limit->speed + HOLDS_WITHIN_MPS;
    return coasted(job, s, until_of(job, limit) - s->x) <= limit->speed * limit->speed;
}

/* Note how far every target stays too distant for `scan` to report, at up to this speed. */
static void look_ahead(const Job *job, State *s, double speed, const Gate *gates) {
    double slack_m = INFINITY, lead_m = speed * (lead_s(job) + job->vehicle->ramp_s) + job->error_m;
    for (index_t k = s->first_target; k < job->targets; k++) {
        const Target *target = &job->target[k];
        double room_m = until_of(job, target) - s->x, shed = speed * speed - target->speed * target->speed;
        int is_over = k >= job->fixed_targets && s->t >= least(target->clear_s, target->binds_s) &&
                      (target->gate < 0 || gates[(int)target->gate].met_m <= s->x);
        if (shed <= 0 || is_over || (target->kind == LIMIT && room_m <= 0)) continue;
        slack_m = least(slack_m, target->at_m - s->x - curve_at(job, k, speed) - lead_m);
        slack_m = least(slack_m, room_m - shed / (2 * target->decel));
    }
    s->quiet_m = s->x + slack_m - JOINED_WITHIN_S * speed - QUIET_MARGIN_M;
    s->quiet_mps = speed, s->looks_m = s->x + QUIET_MARGIN_M;
}

/* For a state that is only supposed, `gates` is NULL and the train is really at `real_m`. */
static Braking scan(const Job *job, State *s, double real_m, Gate *gates) {
    const Vehicle *train = job->vehicle;
    Braking found = {0, 0, -1, -INFINITY, INFINITY};
    double late_s = lead_s(job), drag = drag_at(job, s->cell, s->v), soon = s->v, cut_s = 0;
    if (runs(s->kind)) {
        double accel = least(pull_at(train, s->v) - drag, train->accel);
        cut_s = train->ramp_s / 2 * least(most(s->speed - s->v - 0.3, 0) * 3, 1);
        soon = most(soon, least(soon + accel * (late_s + cut_s), s->speed));
        soon += least(most(s->v - s->speed - s->offset, 0), EASING * job->reaction_s); /* no easing is relied on */
    } else if (s->kind == COAST) {
        soon += most(-drag, 0) * late_s;
    }
    if (gates && s->x >= s->looks_m && !(s->x < s->quiet_m && soon <= s->quiet_mps)) look_ahead(job, s, soon + 2, gates);
    if (s->x < s->quiet_m && soon <= s->quiet_mps) return found;
    int ahead[MOST_AHEAD], count = 0;
    double furthest_m = -INFINITY, reach_m = 300 + soon * (late_s + cut_s + train->build_up_s + 25 * soon);
    for (index_t k = s->first_target; k < job->targets; k++) {
        const Target *target = &job->target[k];
        if (k < job->fixed_targets && target->at_m - s->x > reach_m) {
            k = job->fixed_targets - 1;
            continue;
        }
        double room_m = until_of(job, target) - s->x, shed = s->v * s->v - target->speed * target->speed;
        if (soon <= target->speed + 0.02 || (target->kind == LIMIT && room_m <= real_m - s->x)) continue;
        int is_signal = k >= job->fixed_targets, binds = s->t < least(target->clear_s, target->binds_s);
        if (is_signal && !binds && (target->gate < 0 || !gates || gates[(int)target->gate].met_m <= s->x))
            continue;
        double slack_m = target->at_m - s->x - curve_at(job, k, soon);
        if (target->kind == PLATFORM && !is_signal)
            slack_m -= soon * most(s->motor, 0) / train->motor_rate / 2;
        else
            slack_m -= soon * (late_s + cut_s) + job->error_m;
        int urgent = slack_m < 0.5;
        if (is_signal && urgent && gates && target->gate >= 0 && gates[(int)target->gate].met_m > s->x) {
            gates[(int)target->gate].time_s = s->t + most(slack_m / soon, -1);
            gates[(int)target->gate].met_m = s->x;
        }
        if (binds && target->decel > drag + 0.03) slack_m = least(slack_m, room_m - shed / (2 * target->decel));
        if (target->kind == LIMIT && slack_m < 100 && suffices(job, s, soon, target)) continue;
        if (slack_m >= 0.5) found.slack_m = least(found.slack_m, slack_m);
        if (!binds) continue;
        if (slack_m < 0.5 && k != s->target) found.due = 1, found.urgent |= urgent;
        if (slack_m < JOINED_WITHIN_S * soon) furthest_m = most(furthest_m, room_m);
        if (count < MOST_AHEAD) ahead[count++] = (int)k;
    }
    /* Braking for one target must keep all those before it, so the hardest of them is taken. */
    for (int k = 0; k < count && furthest_m > -INFINITY; k++) {
        const Target *target = &job->target[ahead[k]];
        double need = need_of(job, s, target);
        if (until_of(job, target) - s->x <= furthest_m && need > found.need) found.need = need, found.hardest = ahead[k];
    }
    return found;
}

/* The highest speed to show. A limit is lifted only once the whole train is surely clear of it
 * when the instruction appears, and a lower one is taken up early by a train that is within it. */
static double limit_cap(const Job *job, State *s, double *lifts_in_m) {
    const Course *course = job->course;
    double rear_m = most(s->x - s->v * job->reaction_s, job->position_m) - job->error_m, front_m = s->x + job->error_m;
    while (s->limit + 1 < course->limits && course->limit_m[s->limit + 1] <= rear_m + 0.01) s->limit++;
    double cap = course->limit_mps[s->limit], early_s = lead_s(job) + job->vehicle->build_up_s / 2;
    if (s->limit + 1 < course->limits) *lifts_in_m = course->limit_m[s->limit + 1] - rear_m;
    for (index_t k = s->limit + 1; k < course->limits; k++) {
        double limit = course->limit_mps[k], room_m = course->limit_m[k] - front_m;
        if (room_m > cap * (early_s + 25)) break;
        int keeps = s->kind != COAST && s->kind != WAIT && s->speed <= limit + TINY;
        if (room_m < 0.01 || (keeps ? room_m < limit * (early_s + 25) : s->v < limit + 0.3 && room_m < limit * (early_s + SHORTEST_S + 1)))
            cap = least(cap, limit);
    }
    return cap;
}

/* The first signal that is still at danger, or -1. */
static int red_ahead(const Job *job, const State *s) {
    for (index_t k = job->fixed_targets; k < job->targets; k++)
        if (s->t < job->target[k].clear_s - TINY && job->target[k].kind == SIGNAL) return (int)k;
    return -1;
}

/* The speed worth powering to on the way to a signal at danger. */
static double red_cap(const Job *job, const State *s, int red, double wanted) {
    double room_m = 0.6 * (until_of(job, &job->target[red]) - s->x) + curve_at(job, red, 0);
    while (wanted > STEP_MPS + TINY && curve_at(job, red, wanted) > room_m)
        wanted = STEP_MPS * ceil(wanted / STEP_MPS - 1 - TINY);
    return wanted;
}

/* Whether coasting would carry the train over a speed within some seconds. */
static int rolls_over(const Job *job, const State *s, double cap, double within_s) {
    if (s->v < cap - 0.4 * (within_s + job->vehicle->build_up_s)) return 0;
    double drag = drag_at(job, s->cell, s->v), electric = electric_at(job->vehicle, s->v);
    double gain = drag < 0 && s->kind == COAST ? most(surplus(job->vehicle, s, drag, electric), 0) : 0;
    int is_young = s->kind == COAST && s->t < s->since_s + SHORTEST_S;
    double top = most(cap - gain + is_young * SPEED_NOISE_MPS, s->v + 0.02);
    /* The guard supposes that the driver may begin to coast at any moment after it is shown. */
    for (int halves = 0; s->kind != COAST && halves <= 2; halves++) {
        State shown = *s;
        double shown_top = most(cap, s->v) + SPEED_NOISE_MPS / 2;
        shown.x += job->error_m - s->v * job->reaction_s * halves / 2;
        if (coasted(job, &shown, s->v * (job->reaction_s + lead_s(job))) > shown_top * shown_top) return 1;
    }
    return coasted(job, s, s->v * within_s) > top * top || coasted(job, s, s->v * within_s / 3) > top * top;
}

static Wish present(const State *s) { return (Wish){s->kind, s->target, s->speed, s->until_m}; }

/* Coasting, unless a descent would then carry the train over the limit. */
static Wish coasting(const Job *job, const State *s, double cap, int *at_once) {
    double within_s = s->kind == COAST ? lead_s(job) : lead_s(job) + BRIEF_S * (s->v > cap - 0.5 ? 2.5 : 1.2);
    if (!rolls_over(job, s, cap, within_s)) return (Wish){COAST, -1, 0, NAN};
    *at_once = s->kind == COAST;
    return runs(s->kind) && s->speed <= cap + TINY ? present(s) : (Wish){RUN, -1, cap, NAN};
}

/* What the script asks for here, within the limits. `at_once` is set if safety asks for it. */
static Wish scripted(const Job *job, State *s, double cap, int *at_once) {
    index_t k = s->segment;
    while (job->script[k].kind == BRAKE && k + 1 < job->segments && s->v < job->script[k].speed + 0.5) k++;
    const Segment *segment = &job->script[k];
    Wish wish = {(int)segment->kind, -1, least(segment->speed, cap), NAN}, coast = {COAST, -1, 0, NAN};
    if (wish.kind == BRAKE) {
        wish.until_m = k + 1 < job->segments ? job->script[k + 1].start_m : job->course->end_m;
        double most_m = (s->v * s->v - wish.speed * wish.speed) / (1.5 * job->vehicle->decel);
        if (s->v >= wish.speed + 0.5 && s->kind != BRAKE) {
            wish.until_m = most(wish.until_m, s->x + most_m);
            return wish;
        }
        wish = coast;
    }
    if (runs(wish.kind) && s->v > wish.speed + EASES_OFF_MPS && segment->speed < cap && !(runs(s->kind) && s->speed == wish.speed))
        wish = coast; /* nobody holds a speed that is far below the train's */
    if (wish.kind == COAST) {
        int crawls = s->v < DRAWING_UP_MPS || (s->kind == RUN && s->speed < 3 * STEP_MPS + TINY && s->v < 3);
        int draws_up = crawls && drag_at(job, s->cell, s->v) > -0.05;
        wish = draws_up ? (Wish){RUN, -1, least(3 * STEP_MPS, cap), NAN} : coasting(job, s, cap, at_once);
    }
    if (runs(s->kind) && s->speed > cap + TINY) *at_once = 1;
    int red = red_ahead(job, s);
    if (red < 0) return wish;
    if (s->v < STANDING_MPS && until_of(job, &job->target[red]) - s->x < NO_ROOM_M) return (Wish){WAIT, red, 0, NAN};
    double worth = runs(wish.kind) && !*at_once ? red_cap(job, s, red, wish.speed) : INFINITY;
    if (worth >= wish.speed - TINY) return wish;
    if (runs(s->kind) && s->speed <= wish.speed + TINY) return present(s);
    wish.speed = worth;
    return worth > s->v ? wish : coasting(job, s, cap, at_once);
}

static Wish braking_for(const Job *job, int k) {
    return (Wish){BRAKE, k, job->target[k].speed, until_of(job, &job->target[k])};
}

static void follow(Job *job, State *s, Wish wish, int reason, int is_new) {
    if (is_new) {
        double brevity = s->kind == NOTHING || s->kind == WAIT ? 0 : most(1 - (s->t - s->since_s) / BRIEF_S, 0);
        double retargeting = 0; /* one speed for another: just now, or long before it is reached */
        if (runs(s->kind) && runs(wish.kind))
            retargeting = 2 * (s->t < job->now_s + job->reaction_s + 2) + 4 * (s->v < 0.7 * least(s->speed, wish.speed));
        if (s->kind == RUN && wish.kind == COAST) /* a driver may overlook this, and power on */
            s->fines += OVERLOOKED_SHARE * s->v * most(least(s->speed + s->offset - s->v, s->a * OVERLOOKED_S), 0);
        s->fines += job->change_price * (1 + 6 * brevity + retargeting);
    }
    s->kind = wish.kind, s->speed = wish.speed, s->until_m = wish.until_m, s->target = wish.target;
    s->reason = reason, s->since_s = s->t, s->done_s = INFINITY, s->offset = 0;
}

static void note_order(Job *job, const State *s) {
    if (job->orders >= job->most_orders) return;
    double target_m = s->target < 0 ? NAN : job->target[s->target].at_m;
    job->order[job->orders++] = (Order){s->since_s, s->kind, s->speed, s->until_m, target_m, s->reason, s->x, s->v};
}

static void change_to(Job *job, State *s, Wish wish) {
    int is_same = wish.kind == s->kind && fabs(wish.speed - s->speed) < 0.01;
    if (is_same && wish.target == s->target) return;
    double since_s = s->since_s;
    follow(job, s, wish, wish.target < 0 ? -1 : (int)job->target[wish.target].kind, !is_same);
    note_order(job, s);
    if (is_same) s->since_s = since_s;
}

/* Take up an instruction that is already on the screen. */
static void take_shown(Job *job, State *s, const Order *order) {
    Wish wish = {(int)order->kind, -1, order->speed, order->until_m};
    for (index_t k = 0; k < job->targets; k++) {
        const Target *target = &job->target[k];
        double apart_m = fabs((target->kind == PLATFORM ? target->until_m : target->at_m) - order->target_m);
        if (wish.target < 0 && target->kind == order->reason && apart_m < NO_ROOM_M && fabs(target->speed - wish.speed) < 0.3)
            wish.target = (int)k, wish.until_m = until_of(job, target);
    }
    follow(job, s, wish, (int)order->reason, 0);
    s->since_s = order->start_s;
    if (wish.kind == NOTHING) s->speed = s->v;
    if (wish.kind == BRAKE && wish.target < 0 && (order->reason == SIGNAL || order->reason == PLATFORM))
        s->done_s = -INFINITY; /* the signal has cleared, or the stop is made */
    job->orders = 0;
    note_order(job, s);
}

/* Braking stays on the screen until it is done, so the driver acts on what follows it later. */
static int still_brakes(const Job *job, State *s) {
    if (s->kind != BRAKE) return 0;
    if (s->reason == SIGNAL && s->target >= 0) {
        if (s->t >= job->target[s->target].clear_s - TINY) s->done_s = -INFINITY;
        else if (s->v < STANDING_MPS) s->done_s = least(s->done_s, s->t);
    } else if (s->done_s == INFINITY && s->reason != PLATFORM) {
        if (s->v <= s->speed + 0.05 || s->x >= s->until_m - 0.01) s->done_s = s->t;
    }
    return s->done_s == INFINITY;
}

/* The state after following a wish for as long as an instruction must stay. */
static State supposed(const Job *job, const State *s, Wish wish) {
    State then = *s;
    double span_s = SHORTEST_S + 1, drag = drag_at(job, s->cell, s->v);
    then.v = most(s->v - drag * span_s, 0);
    if (runs(wish.kind)) {
        double accel = least(pull_at(job->vehicle, s->v) - drag, job->vehicle->accel);
        then.v = most(least(s->v + accel * span_s, wish.speed), s->v - EASING * span_s);
    }
    then.x += span_s * (s->v + then.v) / 2, then.t += span_s;
    then.kind = wish.kind, then.speed = wish.speed, then.target = -1;
    return then;
}

/* Choose the instruction for this moment. Returns how far it is to the next choice. */
static double decide(Job *job, State *s, Gate *gates) {
    double next_m = INFINITY, cap = s->cap = limit_cap(job, s, &next_m);
    while (s->segment + 1 < job->segments && job->script[s->segment + 1].start_m <= s->x + 0.01) s->segment++;
    if (s->segment + 1 < job->segments) next_m = least(next_m, job->script[s->segment + 1].start_m - s->x);
    int brakes = still_brakes(job, s), is_young = s->t < s->since_s + SHORTEST_S - TINY, at_once = 0;
    if (s->v < STANDING_MPS && s->t < job->leaves_s - TINY) {
        change_to(job, s, (Wish){WAIT, -1, 0, NAN});
        return next_m;
    }
    Braking braking = scan(job, s, s->x, gates);
    if (s->v < STANDING_MPS && !(brakes && s->reason == PLATFORM)) braking.due = 0;
    if (braking.due && (braking.urgent || !is_young) && braking.hardest >= 0) {
        Wish wish = braking_for(job, braking.hardest);
        double need = (s->v * s->v - s->speed * s->speed) / (2 * most(s->until_m - s->x, 0.01));
        if (brakes && s->target >= 0) need = need_of(job, s, &job->target[s->target]);
        if (wish.speed > 0 && s->v < wish.speed + 0.3 && runs(s->kind)) wish = (Wish){RUN, -1, wish.speed, NAN};
        int is_by_sight = s->reason == LIMIT && job->target[braking.hardest].kind == PLATFORM;
        if (!brakes || braking.need > need + (is_by_sight ? SURELY_HARDER : 0.02)) change_to(job, s, wish);
        return next_m;
    }
    next_m = least(next_m, braking.slack_m / (1 + 2 * most(s->a, 0)));
    if (brakes || (s->kind == BRAKE && s->t < s->done_s + job->reaction_s - TINY)) return next_m;

    Wish wish = scripted(job, s, cap, &at_once);
    if (wish.kind == s->kind && fabs(wish.speed - s->speed) < 0.01 && wish.target == s->target) return next_m;
    int may_go = s->kind == NOTHING || (s->kind == WAIT && s->reason != SIGNAL);
    if (is_young && !at_once && !may_go && wish.kind != WAIT) return next_m;
    if (wish.kind == COAST && runs(s->kind) && s->speed > s->v + 0.3 && !at_once && braking.slack_m < s->v * (job->reaction_s + lead_s(job)))
        return next_m; /* the guard supposes that the driver may still be powering, and would call for braking */
    if (s->v >= STANDING_MPS && wish.kind != BRAKE) { /* it would be cut short by braking */
        State then = supposed(job, s, wish);
        Braking soon = scan(job, &then, s->x, NULL);
        if (soon.due && soon.hardest >= 0 && s->v > job->target[soon.hardest].speed + 0.3) {
            int slows = runs(s->kind) && (wish.kind == COAST || wish.speed < s->speed);
            int waits = s->kind == COAST || runs(s->kind) || (s->kind == BRAKE && s->speed > 0);
            if (!at_once && !slows && waits) return next_m;
            wish = braking_for(job, braking.hardest >= 0 && braking.need > need_of(job, s, &job->target[soon.hardest]) ? braking.hardest : soon.hardest);
        }
    }
    int red = wish.kind == BRAKE && wish.target < 0 ? red_ahead(job, s) : -1;
    if (red >= 0 && braking.slack_m < BRIEF_S * s->v && job->target[red].clear_s < s->t + 2 * BRIEF_S)
        wish = braking_for(job, red); /* it would follow at once if the signal were late */
    change_to(job, s, wish);
    return least(next_m, scan(job, s, s->x, gates).slack_m);
}

static double holding(const Job *job, const State *s, double speed, double drag, double electric, double step_s) {
    double settled = s->v + surplus(job->vehicle, s, drag, electric);
    return (speed - settled) / most(0.5 + job->vehicle->ramp_s / 4, step_s > STEP_S ? step_s : 1);
}

static double braking_accel(const Job *job, const State *s, double drag, double electric) {
    const Vehicle *train = job->vehicle;
    if (s->v <= s->speed || (s->reason != SIGNAL && s->reason != PLATFORM && s->done_s < INFINITY))
        return least(-drag, 0);
    double room_m = most(s->until_m - s->x, 0.01), shed = (s->v * s->v - s->speed * s->speed) / 2;
    if (s->speed > 0 && s->friction > 0) { /* released once the dying brake will do the rest */
        double spare = most(s->friction + least(drag, 0), 0), dying_s = least(spare / train->release_rate, room_m / s->v);
        if (s->v - (spare - train->release_rate * dying_s / 2) * dying_s <= s->speed) return least(-drag, 0);
    }
    double need = least(shed / room_m, train->decel);
    need = most(shed + s->v * surplus(train, s, drag - need, electric), 0) / room_m;
    if (s->reason == PLATFORM && need < least(DRIVERS_SHARE * train->decel, DRIVERS_SHARE * (electric + train->friction) + drag)) {
        if (s->v < DRAWING_UP_MPS && need < 0.1) return least(holding(job, s, DRAWING_UP_MPS, drag, electric, 0), 0.3);
        need = least(need, electric + drag);
    }
    return least(-need, -drag);
}

/* The acceleration that the driver asks for. */
static double handle(const Job *job, const State *s, double drag, double electric, double step_s) {
    if (s->kind == COAST) return -drag;
    if (s->kind == WAIT) return -0.5;
    if (s->kind == BRAKE) return braking_accel(job, s, drag, electric);
    double accel = most(holding(job, s, s->speed + s->offset, drag, electric, step_s), least(-drag, 0) - EASING);
    if (s->kind != RESTRAIN || drag >= 0) return accel;
    return least(accel, most(-drag - electric * least(s->v / FADE_MPS, 1), 0));
}

/* Move a force towards what is asked. Returns its mean over the step. */
static double ramped(double *force, double asked, double most_change) {
    double gap = asked - *force;
    if (fabs(gap) > most_change) {
        *force += copysign(most_change, gap);
        return *force - copysign(most_change, gap) / 2;
    }
    *force = asked;
    return gap == 0 ? asked : asked - gap * fabs(gap) / most_change / 2;
}

/* `steeper` is the mean slope of the step less that of the cell in which it begins. */
static void move(const Job *job, State *s, double most_m, double most_s, double steeper) {
    const Vehicle *train = job->vehicle;
    int lands = most_m < s->v * most_s;
    double step_s = lands ? most_m / s->v : most_s, middle = most(s->v + s->a * step_s / 2, 0);
    double drag = drag_at(job, s->cell, middle) + steeper, electric = electric_at(train, middle);
    double accel = least(most(handle(job, s, drag, electric, step_s), -train->decel), train->accel);
    if (s->v == 0 && accel <= 0) {
        ramped(&s->friction, 0, train->release_rate * step_s);
        s->t += step_s, s->a = s->motor = 0;
        return;
    }
    double motor = 0;
    if (s->kind == COAST && s->motor == 0 && s->friction == 0 && accel == -drag) {
        s->a = -drag; /* most of a run, and much quicker than the general case */
    } else {
        double force = least(most(accel + drag, -electric - train->friction), pull_at(train, middle));
        double asked = most(-force - electric, 0), rate = asked > s->friction ? train->apply_rate : train->release_rate;
        double friction = ramped(&s->friction, asked, rate * step_s);
        if (force < 0) force = least(most(force + friction, -electric), 0);
        motor = ramped(&s->motor, force, train->motor_rate * step_s);
        s->a = motor - friction - drag;
    }
    double v = s->v + s->a * step_s, run_m = (s->v + v) / 2 * step_s, square = s->v * s->v + 2 * s->a * most_m;
    if ((lands || run_m > most_m) && square > 0 && (v > s->v / 2 || run_m > most_m)) {
        v = sqrt(square), run_m = most_m, step_s = 2 * most_m / (s->v + v);
    } else if (v <= 0) {
        if (s->v > 0) step_s = s->v / -s->a;
        v = 0, run_m = least(s->v * step_s / 2, most_m);
    }
    double cost = motor > 0 ? train->drawn : train->returned * least(middle / FADE_MPS, 1);
    s->energy += motor * run_m * cost * (job->weight ? job->weight[s->cell] : 1);
    s->t += step_s, s->x += run_m, s->v = v;
}

/* A train needs fewer steps once its forces have settled, as long as it neither reaches the speed
 * that it is told nor rolls up to the limit. */
static double longest_step_s(const Job *job, const State *s) {
    if (s->t < job->now_s + job->reaction_s + NEAR_S || s->v < 2 * DRAWING_UP_MPS) return STEP_S;
    if (s->kind == COAST && s->motor == 0 && s->friction == 0) {
        double span_s = STEADY_STEP_S + lead_s(job);
        return s->v < s->cap - 0.3 * span_s || coasted(job, s, s->v * span_s) < s->cap * s->cap ? STEADY_STEP_S : STEP_S;
    }
    if (s->kind == COAST || s->friction > 0 || s->t < s->since_s + job->vehicle->ramp_s) return STEP_S;
    double gap = s->speed + s->offset - s->v;
    if (s->kind == BRAKE) return most(least(least(gap / least(s->a, -TINY), (s->until_m - s->x) / s->v) / 3, STEADY_STEP_S), STEP_S);
    if (fabs(gap) < 0.1 && fabs(s->a) < 0.03) return STEADY_STEP_S;
    double closes_s = gap * s->a > 0 ? gap / s->a - job->vehicle->ramp_s / 2 : INFINITY;
    return most(least(closes_s, STEADY_STEP_S) / 2, STEP_S);
}

/* The time until something changes by the clock. A train that waits goes straight there. */
static double next_moment_s(const Job *job, const State *s, double free_s) {
    double next_s = INFINITY;
    double moments[] = {free_s, job->leaves_s, s->kind == BRAKE ? s->done_s + job->reaction_s : INFINITY,
                        s->shown < job->shown ? job->on_screen[s->shown].start_s : INFINITY};
    for (int k = 0; k < 4; k++)
        if (moments[k] > s->t + TINY) next_s = least(next_s, moments[k]);
    for (index_t k = job->fixed_targets; k < job->targets; k++)
        if (job->target[k].clear_s > s->t + TINY) next_s = least(next_s, job->target[k].clear_s);
    if (s->since_s + SHORTEST_S > s->t + TINY) next_s = least(next_s, s->since_s + SHORTEST_S);
    return s->v == 0 && s->kind == WAIT && next_s < INFINITY ? next_s - s->t : least(next_s - s->t, longest_step_s(job, s));
}

/* A train that reaches its platform too fast has arrived only when it stands. */
static void overrun(const Job *job, State *s) {
    double jerk = job->vehicle->apply_rate, decel = most(-s->a, 0);
    s->t += most((sqrt(decel * decel + 2 * jerk * s->v) - decel) / jerk, s->v / job->vehicle->decel);
    s->fines += job->change_price * s->v * s->v;
}

void begin(const Job *job, State *s) {
    const Course *course = job->course;
    *s = (State){.t = job->now_s, .x = job->position_m, .v = job->speed, .a = job->accel, .target = -1};
    s->quiet_m = s->looks_m = -INFINITY;
    s->cell = (int)most(least((s->x - course->start_m) / course->cell_m, (double)course->cells - 1), 0);
    if (s->v == 0) return;
    double force = s->a + drag_at(job, s->cell, s->v), electric = electric_at(job->vehicle, s->v);
    s->motor = least(most(force, -electric), pull_at(job->vehicle, s->v));
    s->friction = most(-force - electric, 0);
}

__attribute__((flatten)) void cross_cells(Job *job, State *s, Gate *gates) {
    const Course *course = job->course;
    int is_last = s->cell + 1 == course->cells, next = s->cell + !is_last;
    double edge_m = is_last ? course->end_m : course->start_m + next * course->cell_m;
    double free_s = job->now_s + job->reaction_s, entered_s = s->t;
    do {
        while (s->shown < job->shown && (!s->shown || job->on_screen[s->shown].start_s <= s->t + TINY)) {
            take_shown(job, s, &job->on_screen[s->shown]);
            if (!s->shown++) s->offset = job->offset;
        }
        while (s->first_target + 1 < job->fixed_targets && job->target[s->first_target].at_m < s->x) s->first_target++;
        double most_m = INFINITY, before_s = s->t, before_m = s->x;
        if (s->t < free_s + TINY) job->free_m = s->x, job->free_mps = s->v;
        if (s->t >= free_s - TINY) most_m = most(decide(job, s, gates), 0.5);
        else still_brakes(job, s);
        if (s->kind == BRAKE && s->until_m > s->x + 0.01) most_m = least(most_m, s->until_m - s->x);
        double most_s = next_moment_s(job, s, free_s), steeper = 0;
        double reach_m = s->x + least(most_m, s->v * most_s) - course->cell_m;
        if (most_s > STEP_S && edge_m < reach_m) {
            while (edge_m < reach_m && next % STRIDE && next + 1 < course->cells) edge_m = course->start_m + ++next * course->cell_m;
            steeper = climb(job, s, edge_m - s->x) / most(edge_m - s->x, TINY) - course->slope[s->cell];
        }
        if (s->x < edge_m - TINY) move(job, s, least(most_m, edge_m - s->x), most_s, steeper);
        if (s->kind == WAIT) entered_s = s->t;
        s->ended = s->x > course->end_m - (s->v < STANDING_MPS && s->kind == BRAKE && s->reason == PLATFORM ? 2 : TINY);
        if (s->ended && s->kind == BRAKE && s->reason == PLATFORM && s->v > 0.3) overrun(job, s);
        if (s->t > entered_s + 900 || s->t > job->now_s + LONGEST_S) {
            s->fines += STALL_FINE + course->end_m - s->x, s->ended = 1;
            return;
        }
        for (; s->gate < job->gates && gates[s->gate].at_m <= (s->ended ? course->end_m : s->x); s->gate++) {
            double share = s->ended ? 1 : most((gates[s->gate].at_m - before_m) / most(s->x - before_m, TINY), 0);
            gates[s->gate].time_s = before_s + share * (s->t - before_s), gates[s->gate].met_m = s->x - 2 * TINY;
            double lacks = most(gates[s->gate].slowest * gates[s->gate].slowest - s->v * s->v, 0) / 2;
            s->fines += TOO_SLOW_FINE * job->vehicle->drawn * lacks;
        }
    } while (s->x < edge_m - TINY && !s->ended);
    s->cell = next;
}

/* Follow the script as it stands, and fill in the job's results. */
EXPORT void roll_out(Job *job) {
    State s;
    begin(job, &s);
    job->orders = 0;
    for (index_t k = 0; k < job->gates; k++) job->gate[k].time_s = job->gate[k].met_m = INFINITY;
    while (!s.ended) cross_cells(job, &s, job->gate);
    job->end_s = s.fines < STALL_FINE ? s.t : INFINITY, job->energy = s.energy, job->cost = s.energy + s.fines;
}
