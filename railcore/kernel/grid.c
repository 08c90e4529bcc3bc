/* Lay the nodes of a grid, and work out the steps of a run over it. */

#include <stdlib.h>
#include <string.h>

#include "grid.h"

#define FINEST_STEP_M 2.0
#define RUN_UP_NODES 29 /* 10 m apart: a train may go from a crawl to a lowest speed here */
#define MOST_GRADED 64
#define GENTLE_MPS2 0.3 /* braking, from gentle regeneration to a firm stop */
#define FIRM_MPS2 0.8

typedef struct {
    double at_m, lowest_mps, highest_mps, is_stop;
} Place;

/* All that decides where the nodes lie. The first place is the start, at its lowest speed. */
typedef struct {
    index_t places, limits, breaks, extras;
    const Place *place;
    const double *limit_m, *limit_mps;
    const double *break_m; /* where the line's resistance jumps */
    const double *extra_m; /* places that must be nodes */
    double fades_e;        /* above this the electric brake's force falls; 0 without one */
    double longest_m, steps_per_leg;
    double same_m, apart_m; /* the least gap to a node that must be there, and to any other */
    double grading;        /* the ratio of one step to the one before, away from a stop */
    double braking_growth; /* the share by which e grows from node to node before a drop */
} Layout;

/* Sorted nodes, and places that are wished for within their span. */
typedef struct {
    double *at_m, *wish_m;
    index_t count, wishes;
} Nodes;

static void wish(Nodes *nodes, double at_m) {
    if (nodes->at_m[0] < at_m && at_m < nodes->at_m[nodes->count - 1]) nodes->wish_m[nodes->wishes++] = at_m;
}

static int by_value(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* Make nodes of the wishes that keep `apart_m` from all others. */
static void grant(Nodes *nodes, double apart_m) {
    double *at_m = nodes->at_m, *wish_m = nodes->wish_m;
    index_t kept = 0, after = 1;
    qsort(wish_m, nodes->wishes, sizeof(double), by_value);
    EACH(k, nodes->wishes) {
        while (at_m[after] < wish_m[k]) after++;
        double before_m = kept ? most(at_m[after - 1], wish_m[kept - 1]) : at_m[after - 1];
        if (least(at_m[after] - wish_m[k], wish_m[k] - before_m) >= apart_m) wish_m[kept++] = wish_m[k];
    }
    index_t old = nodes->count;
    nodes->count += kept, nodes->wishes = 0;
    while (kept) {
        index_t to = old + kept - 1;
        at_m[to] = at_m[old - 1] > wish_m[kept - 1] ? at_m[--old] : wish_m[--kept];
    }
}

/* The usual step on the leg that begins at place `first`, and the place at which that leg ends. */
static double leg_step_m(const Layout *l, index_t first, index_t *last) {
    for (*last = first + 1; *last < l->places - 1 && !l->place[*last].is_stop;) ++*last;
    double leg_m = l->place[*last].at_m - l->place[first].at_m;
    double usual_m = least(most(leg_m / l->steps_per_leg, 2 * FINEST_STEP_M), l->longest_m);
    return least(usual_m, most(leg_m / 8, FINEST_STEP_M / 8));
}

/* Steps shrink towards the start and towards each stop, where the speed changes most per metre. */
static void wish_near_places(const Layout *l, Nodes *nodes, double longest_m) {
    double step_m = FINEST_STEP_M, away_m = step_m;
    for (int count = 0; count < MOST_GRADED && away_m < 2 * longest_m; count++) {
        if (away_m > l->place[0].lowest_mps / 2) wish(nodes, l->place[0].at_m + away_m);
        for (const Place *p = l->place + 1; p < l->place + l->places; p++)
            if (p->is_stop) wish(nodes, p->at_m - away_m), wish(nodes, p->at_m + away_m);
        away_m += step_m *= l->grading;
    }
    for (const Place *p = l->place + 1; p < l->place + l->places; p++)
        if (p->lowest_mps > 0) EACH(k, RUN_UP_NODES) wish(nodes, p->at_m - 10.0 * (k + 1));
}

/* The best braking follows the regenerative power limit, which falls with speed. A step has one
 * force, so a long one would leave part of that to the friction brake. */
static void wish_before_drop(const Layout *l, Nodes *nodes, double at_m, double high, double low, double longest_m) {
    double high_e = high * high / 2, low_e = low * low / 2, e = most(low_e, l->fades_e / 2);
    double last_e = FIRM_MPS2 * longest_m / l->braking_growth; /* ordinary steps are as short from here */
    if (!(low_e < high_e && high_e > l->fades_e && l->fades_e > 0)) return;
    if (!(l->place[0].at_m < at_m && at_m <= l->place[l->places - 1].at_m)) return;
    for (double growth = exp(l->braking_growth); e < last_e; e *= growth) {
        double before_m = (e - low_e) / FIRM_MPS2;
        if (before_m < (high_e - low_e) / GENTLE_MPS2) wish(nodes, at_m - before_m);
    }
}

/* Cut the gaps between the nodes into equal steps. Returns the count, even beyond `room`. */
static index_t fill_gaps(const Layout *l, const Nodes *nodes, double *out_m, index_t room) {
    index_t count = 0, last;
    double step_m = leg_step_m(l, 0, &last);
    EACH(k, nodes->count - 1) {
        double from_m = nodes->at_m[k], gap_m = nodes->at_m[k + 1] - from_m;
        while (from_m >= l->place[last].at_m && last < l->places - 1) step_m = leg_step_m(l, last, &last);
        int stops = l->place[last].is_stop && nodes->at_m[k + 1] == l->place[last].at_m;
        index_t pieces = most(ceil(gap_m / step_m), 2 * stops); /* no step has both ends at rest */
        EACH(piece, least(pieces, room - count)) out_m[count + piece] = from_m + gap_m / pieces * piece;
        count += pieces;
    }
    if (count < room) out_m[count] = nodes->at_m[nodes->count - 1];
    return count + 1;
}

/* Fill in the nodes, and the highest e that the limits allow at each. Returns how many there are,
 * and must be called again if that is more than `room`. It returns 0 if memory runs out. */
EXPORT index_t lay_nodes(const Layout *l, double *nodes_m, double *limit_e, index_t room) {
    double longest_m = 0, top_mps = 0;
    for (index_t first = 0; first < l->places - 1;) longest_m = most(longest_m, leg_step_m(l, first, &first));
    EACH(k, l->limits) top_mps = most(top_mps, l->limit_mps[k]);
    double span = l->fades_e > 0 ? 2 * FIRM_MPS2 * longest_m / l->braking_growth / l->fades_e : 1;
    index_t each_drop = 3 + log(most(span, 1)) / l->braking_growth;
    index_t size = l->breaks + l->extras + l->limits * each_drop +
                   l->places * (each_drop + 2 * MOST_GRADED + RUN_UP_NODES);
    Nodes nodes = {.at_m = malloc(2 * size * sizeof(double)), .count = l->places};
    if (!nodes.at_m) return 0;
    nodes.wish_m = nodes.at_m + size;

    EACH(k, l->places) nodes.at_m[k] = l->place[k].at_m;
    EACH(k, l->limits) wish(&nodes, l->limit_m[k]);
    EACH(k, l->extras) wish(&nodes, l->extra_m[k]);
    grant(&nodes, l->same_m);
    wish_near_places(l, &nodes, longest_m);
    grant(&nodes, FINEST_STEP_M / 4);
    EACH(k, l->breaks) wish(&nodes, l->break_m[k]);
    grant(&nodes, l->apart_m);
    EACH(k, l->limits - 1) wish_before_drop(l, &nodes, l->limit_m[k + 1], l->limit_mps[k], l->limit_mps[k + 1], longest_m);
    EACH(k, l->places - 1) wish_before_drop(l, &nodes, l->place[k + 1].at_m, top_mps, l->place[k + 1].highest_mps, longest_m);
    grant(&nodes, 2 * l->apart_m);
    index_t count = fill_gaps(l, &nodes, nodes_m, room), limit = 0;
    free(nodes.at_m);
    if (count > room) return count;

    limit_e[0] = INFINITY;
    EACH(k, count - 1) {
        while (limit + 1 < l->limits && l->limit_m[limit + 1] <= (nodes_m[k] + nodes_m[k + 1]) / 2) limit++;
        limit_e[k + 1] = l->limit_mps[limit] * l->limit_mps[limit] / 2;
        limit_e[k] = least(limit_e[k], limit_e[k + 1]);
    }
    return count;
}

/* The time from the first node to each, without dwells. */
EXPORT void time_nodes(const Grid *grid, const double *e, double *time_s) {
    time_s[0] = 0;
    EACH(k, grid->steps)
        time_s[k + 1] = time_s[k] + 2 * grid->length_m[k] / most(sqrt(2 * e[k]) + sqrt(2 * e[k + 1]), 1e-9);
}

/* Each step's traction (positive) or braking, and what it draws from the line (positive) or
 * returns to it. `drawn` and `returned` are the line's energy for each joule at the wheels. */
EXPORT void work_steps(const Grid *grid, const Effort *brakes, double drawn, double returned,
                       const double *e, double *force, double *energy) {
    EACH(k, grid->steps) {
        double mean = (sqrt(2 * e[k]) + sqrt(2 * e[k + 1])) / 2;
        double regen = least(brakes->force, brakes->power / most(mean, 1e-6));
        force[k] = step_force(grid, e, k, mean);
        energy[k] = grid->length_m[k] * (force[k] > 0 ? force[k] * drawn : most(force[k], -regen) * returned);
    }
}
