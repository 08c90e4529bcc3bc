/* Mehrotra's predictor-corrector from an infeasible start. interior_point.py states the problem.
 *
 * All inequalities share flat arrays: first the step limits, row by row, then the time bounds,
 * then y >= 0. An array "by end" holds a figure for the start of every step, then for its end. */

#include <stdlib.h>
#include <string.h>

#include "grid.h"

#define RELATIVE_GAP 1e-4
#define FORCE_TOLERANCE 2e-4
#define TIME_TOLERANCE_S 5e-3
#define CURVE_SPAN_MPS 0.05   /* a traction curve's slope is taken across this, to round corners */
#define LEAST_TIME_PRICE 1e-3 /* "not before" is concave, so the Hessian's time term is floored */
#define EACH(k, count) for (index_t k = 0; k < (count); k++)

enum { FORCE, ACCEL, PACE, END_E, COST, QUANTITIES };

/* The motors' temperature: rows that take the place of the last time bounds. `evaluate` fills the
 * arrays from the quantities and y, and returns 0 if it cannot. */
typedef struct {
    index_t rows;
    int (*evaluate)(void);
    const double *excess, *by_force, *by_duration, *by_dwell, *bend;
} Heat;

typedef struct {
    const Grid *grid;
    index_t rows, cost_rows, bounds, dwells;
    const double *coefficients, *constants, *free;
    const double *weights; /* for energy drawn, then returned; or none */
    const double *on_steps, *on_dwells, *bounds_s, *penalties;
    double time_price;
    Heat heat;
    double *e, *y, *quantities, *dual; /* the results */
} Problem;

typedef struct {
    const Problem *p;
    const double *h;
    index_t n, times, extras, count, extra_count, first_hot;
    double *values, *slack, *weight, *inverse_slack, *push, *target, *d_slack;
    double *speed, *inverse, *slopes;  /* slopes: by end, for each of FORCE, ACCEL, PACE, END_E */
    double *jacobian, *squares, *by_end, *cost_weight, *cost_slopes, *time_prices;
    double *diagonal, *below, *time_rows, *responses, *on_extras, *schur, *prices;
    double *d_e, *d_cost, *d_y;
} Solver;

static double dot(const double *restrict a, const double *restrict b, index_t count) {
    double sums[4] = {0};
    index_t k = 0;
    for (; k + 4 <= count; k += 4) EACH(j, 4) sums[j] += a[k + j] * b[k + j];
    for (; k < count; k++) sums[0] += a[k] * b[k];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

static void add(double *restrict to, double factor, const double *restrict from, index_t count) {
    if (factor != 0) EACH(k, count) to[k] += factor * from[k];
}

static void add_product(double *restrict to, const double *a, const double *b, index_t count) {
    EACH(k, count) to[k] += a[k] * b[k];
}

static void clear(double *array, index_t count) { memset(array, 0, count * sizeof(double)); }

/* The largest of sign·a·b, and of `at_least`. */
static double largest(double sign, const double *a, const double *b, index_t count, double at_least) {
    double found[4] = {at_least, at_least, at_least, at_least};
    index_t k = 0;
    for (; k + 4 <= count; k += 4) EACH(j, 4) found[j] = most(sign * a[k + j] * b[k + j], found[j]);
    for (; k < count; k++) found[0] = most(sign * a[k] * b[k], found[0]);
    return most(most(found[0], found[1]), most(found[2], found[3]));
}

static const double *cost_scale(const Solver *s, index_t row) {
    return s->p->weights && row < s->p->cost_rows ? s->p->weights + (row > 0) * s->n : NULL;
}

static double *slopes_of(const Solver *s, int quantity) { return s->slopes + 2 * quantity * s->n; }

/* The value of every inequality, and the slopes of the steps' quantities. */
static int evaluate(Solver *s) {
    const Problem *p = s->p;
    const Grid *grid = p->grid;
    index_t n = s->n;
    const double *e = p->e, *h = s->h;
    double *q = p->quantities, *pace = q + PACE * n, *cost = q + COST * n, slope;
    EACH(k, n + 1) {
        s->speed[k] = sqrt(2 * e[k]);
        s->inverse[k] = p->free[k] / (s->speed[k] + 1 - p->free[k]);
    }
    EACH(k, n) {
        double total = s->speed[k] + s->speed[k + 1], accel = (e[k + 1] - e[k]) / h[k];
        pace[k] = 2 / total, q[ACCEL * n + k] = accel, q[END_E * n + k] = e[k + 1];
        q[FORCE * n + k] =
            accel + grid->linear / 2 * total + grid->square[k] * (e[k] + e[k + 1]) + grid->drag[k];
    }
    EACH(end, 2) EACH(k, n) {
        double inverse = s->inverse[k + end], by_accel = slopes_of(s, ACCEL)[end * n + k];
        slopes_of(s, FORCE)[end * n + k] =
            by_accel + p->free[k + end] * grid->square[k] + grid->linear / 2 * inverse;
        slopes_of(s, PACE)[end * n + k] = -0.5 * pace[k] * pace[k] * inverse;
    }
    memcpy(s->values, p->constants, s->times * sizeof(double));
    EACH(r, p->rows) {
        double *row = s->values + r * n;
        const double *scale = cost_scale(s, r);
        EACH(j, COST) add(row, p->coefficients[r * QUANTITIES + j], q + j * n, n);
        if (scale) EACH(k, n) row[k] *= scale[k];
        add(row, p->coefficients[r * QUANTITIES + COST], cost, n);
    }
    if (grid->curve_points) EACH(k, n) s->values[p->cost_rows * n + k] -= tabled(grid, 1 / pace[k], &slope);

    if (p->heat.rows && !p->heat.evaluate()) return 0;
    EACH(k, n) s->by_end[k] = h[k] * pace[k];
    EACH(b, p->bounds) {
        double *on_extras = s->on_extras + b * s->extra_count, *value = s->values + s->times + b;
        index_t hot = b - s->first_hot;
        if (hot < 0) {
            *value = dot(p->on_steps + b * n, s->by_end, n) + dot(on_extras, p->y, s->extra_count);
            *value -= p->bounds_s[b];
        } else {
            *value = p->heat.excess[hot] - p->y[p->dwells + b];
            EACH(d, p->dwells) on_extras[d] = p->heat.by_dwell[hot * p->dwells + d];
        }
    }
    EACH(j, s->extra_count) s->values[s->extras + j] = -p->y[j];
    return 1;
}

/* A hopeful start takes time to be cheap; a wary one, to be as dear as it can get. */
static int start(Solver *s, int wary) {
    const Problem *p = s->p;
    index_t n = s->n;
    double *cost = p->quantities + COST * n, *dual = p->dual, mean_m = 0, dearest = 0;
    EACH(k, n) {
        mean_m += s->h[k] / n;
        slopes_of(s, ACCEL)[k] = -p->free[k] / s->h[k];
        slopes_of(s, ACCEL)[n + k] = p->free[k + 1] / s->h[k];
        slopes_of(s, END_E)[n + k] = p->free[k + 1];
        cost[k] = 0;
    }
    EACH(b, p->bounds) {
        EACH(d, p->dwells) s->on_extras[b * s->extra_count + d] = p->on_dwells[b * p->dwells + d];
        s->on_extras[b * s->extra_count + p->dwells + b] = -1;
    }
    EACH(j, s->extra_count) p->y[j] = j < p->dwells;
    if (!evaluate(s)) return 0;

    double centre = (wary ? 30 : 0.03) * mean_m;
    EACH(k, n) {
        cost[k] = s->values[k];
        EACH(r, p->cost_rows) cost[k] = most(cost[k], s->values[r * n + k]);
        cost[k] += 0.1;
    }
    EACH(b, p->bounds) {
        p->y[p->dwells + b] = wary ? most(s->values[s->times + b], 0) + 1 : centre / p->penalties[b];
        dearest = most(dearest, p->penalties[b]);
    }
    if (!evaluate(s)) return 0;

    EACH(i, s->count) s->slack[i] = -s->values[i];
    EACH(i, s->times - 2 * n) s->slack[i] = most(s->slack[i], 0.1);
    EACH(b, p->bounds) s->slack[s->times + b] = most(s->slack[s->times + b], 1);
    EACH(i, s->count) dual[i] = centre / s->slack[i];
    EACH(r, p->rows) EACH(k, n) dual[r * n + k] *= s->h[k] / mean_m;
    EACH(b, p->bounds) {
        dual[s->times + b] = wary ? p->penalties[b] / 2 : most(dual[s->times + b], 1);
        if (wary) dual[s->extras + p->dwells + b] = p->penalties[b] / 2;
    }
    if (wary) EACH(d, p->dwells) dual[s->extras + d] = dearest / 2;
    return 1;
}

/* Add up what the steps on both sides of each node give to it. */
static void to_nodes(double *nodes, const double *by_end, index_t n) {
    memcpy(nodes, by_end, n * sizeof(double));
    nodes[n] = 0;
    add(nodes + 1, 1, by_end + n, n);
}

/* `diagonal` holds the inverse pivots of L·D·Lᵀ. */
static void solve_tridiagonal(const Solver *s, double *x) {
    EACH(k, s->n) x[k + 1] -= s->below[k] * x[k];
    x[s->n] *= s->diagonal[s->n];
    for (index_t k = s->n - 1; k >= 0; k--) x[k] = x[k] * s->diagonal[k] - s->below[k] * x[k + 1];
}

/* Measuring each step's cost from its weighted mean slope takes the cost out of the system. */
static void fill_jacobian(Solver *s) {
    const Problem *p = s->p;
    index_t n = s->n;
    clear(s->jacobian, 2 * s->times), clear(s->cost_weight, n), clear(s->cost_slopes, 2 * n);
    EACH(r, p->rows) {
        double *row = s->jacobian + 2 * r * n;
        const double *scale = cost_scale(s, r);
        EACH(j, COST) add(row, p->coefficients[r * QUANTITIES + j], slopes_of(s, j), 2 * n);
        if (scale) EACH(end, 2) EACH(k, n) row[end * n + k] *= scale[k];
        if (r >= p->cost_rows) continue;
        add(s->cost_weight, 1, s->weight + r * n, n);
        EACH(end, 2) add_product(s->cost_slopes + end * n, row + end * n, s->weight + r * n, n);
    }
    EACH(k, n) s->cost_weight[k] = 1 / s->cost_weight[k];
    EACH(end, 2) EACH(k, n) s->cost_slopes[end * n + k] *= s->cost_weight[k];
    EACH(r, p->cost_rows) add(s->jacobian + 2 * r * n, -1, s->cost_slopes, 2 * n);
    if (p->grid->curve_points) EACH(k, n) {
        double mean = 1 / p->quantities[PACE * n + k], unused;
        double rise = tabled(p->grid, mean + CURVE_SPAN_MPS, &unused) -
                      tabled(p->grid, mean - CURVE_SPAN_MPS, &unused);
        EACH(end, 2)
            s->jacobian[(2 * p->cost_rows + end) * n + k] -= rise / (4 * CURVE_SPAN_MPS) * s->inverse[k + end];
    }
}

static int factorise_steps(Solver *s) {
    const Problem *p = s->p;
    index_t n = s->n;
    const double *pace = p->quantities + PACE * n, *by_force = slopes_of(s, FORCE);
    double *restrict squares = s->squares, *restrict cross = s->below;
    EACH(k, n) s->time_prices[k] = p->time_price;
    EACH(b, p->bounds) {
        index_t hot = b - s->first_hot;
        const double *row = hot < 0 ? p->on_steps + b * n : p->heat.by_duration + hot * n;
        add(s->time_prices, p->dual[s->times + b], row, n);
    }
    EACH(k, n) {
        double bend = most(s->time_prices[k], LEAST_TIME_PRICE) * s->h[k] * pace[k] * pace[k] / 2;
        double first = s->inverse[k], last = s->inverse[k + 1];
        squares[k] = bend * first * first * (pace[k] + first);
        squares[n + k] = bend * last * last * (pace[k] + last);
        cross[k] = bend * pace[k] * first * last;
    }
    EACH(r, p->rows + p->heat.rows) {
        index_t hot = r - p->rows;
        const double *slopes = hot < 0 ? s->jacobian + 2 * r * n : by_force;
        const double *weight = hot < 0 ? s->weight + r * n : p->heat.bend + hot * n;
        double price = hot < 0 ? 1 : p->dual[s->times + s->first_hot + hot];
        EACH(k, n) {
            double first = slopes[k], last = slopes[n + k], w = price * weight[k];
            squares[k] += w * first * first, squares[n + k] += w * last * last;
            cross[k] += w * first * last;
        }
    }
    to_nodes(s->diagonal, squares, n);
    double carried = 0;
    EACH(k, n + 1) {
        double pivot = s->diagonal[k] + (1 - p->free[k]) - carried;
        if (!(pivot > 0)) return 0;
        s->diagonal[k] = 1 / pivot;
        if (k < n) carried = cross[k] * cross[k] * s->diagonal[k], cross[k] *= s->diagonal[k];
    }
    return 1;
}

/* The Schur complement of the time bounds, as L·D·Lᵀ in its lower triangle. */
static void factorise_bounds(Solver *s) {
    const Problem *p = s->p;
    index_t n = s->n, m = p->bounds;
    EACH(b, m) {
        index_t hot = b - s->first_hot;
        const double *on = hot < 0 ? p->on_steps + b * n : p->heat.by_duration + hot * n;
        double *row = s->time_rows + b * (n + 1), *response = s->responses + b * (n + 1);
        EACH(end, 2) {
            EACH(k, n) s->by_end[end * n + k] = on[k] * s->h[k] * slopes_of(s, PACE)[end * n + k];
            if (hot >= 0) add_product(s->by_end + end * n, p->heat.by_force + hot * n, slopes_of(s, FORCE) + end * n, n);
        }
        to_nodes(row, s->by_end, n);
        memcpy(response, row, (n + 1) * sizeof(double));
        solve_tridiagonal(s, response);
        EACH(j, s->extra_count) s->d_y[j] = s->on_extras[b * s->extra_count + j] / s->weight[s->extras + j];
        EACH(c, b + 1) {
            double entry = dot(s->time_rows + c * (n + 1), response, n + 1);
            entry += dot(s->d_y, s->on_extras + c * s->extra_count, s->extra_count);
            if (c == b) entry += 1 / s->weight[s->times + b];
            double whole = entry;
            EACH(j, c) entry -= s->schur[b * m + j] * s->schur[c * m + j] * s->schur[j * m + j];
            s->schur[b * m + c] = c < b ? entry / s->schur[c * m + c] : most(entry, 1e-15 * whole);
        }
    }
}

/* The Newton step in e, cost, y and the slacks, when each inequality's new multiplier is `push`
 * plus its weight times the change of its value. */
static void find_direction(Solver *s) {
    const Problem *p = s->p;
    index_t n = s->n, m = p->bounds;
    const double *push = s->push;
    double *restrict d_e = s->d_e, *restrict change = s->d_slack, *prices = s->prices;
    EACH(end, 2) EACH(k, n) {
        index_t at = end * n + k;
        s->by_end[at] = s->h[k] * (s->cost_slopes[at] + p->time_price * slopes_of(s, PACE)[at]);
    }
    EACH(r, p->rows) EACH(end, 2)
        add_product(s->by_end + end * n, s->jacobian + (2 * r + end) * n, push + r * n, n);
    to_nodes(d_e, s->by_end, n);
    EACH(k, n + 1) d_e[k] = -d_e[k];
    solve_tridiagonal(s, d_e);
    EACH(j, s->extra_count) {
        double price = j < p->dwells ? p->time_price : p->penalties[j - p->dwells];
        s->d_y[j] = (push[s->extras + j] - price) / s->weight[s->extras + j];
    }
    EACH(b, m) {
        prices[b] = dot(s->time_rows + b * (n + 1), d_e, n + 1) + push[s->times + b] / s->weight[s->times + b];
        prices[b] += dot(s->on_extras + b * s->extra_count, s->d_y, s->extra_count);
        prices[b] -= dot(s->schur + b * m, prices, b);
    }
    for (index_t b = m - 1; b >= 0; b--) {
        prices[b] /= s->schur[b * m + b];
        for (index_t c = b + 1; c < m; c++) prices[b] -= s->schur[c * m + b] * prices[c];
    }
    EACH(b, m) {
        add(d_e, -prices[b], s->responses + b * (n + 1), n + 1);
        EACH(j, s->extra_count) s->d_y[j] -= prices[b] * s->on_extras[b * s->extra_count + j] / s->weight[s->extras + j];
        change[s->times + b] = (prices[b] - push[s->times + b]) / s->weight[s->times + b];
    }
    EACH(j, s->extra_count) change[s->extras + j] = -s->d_y[j];

    EACH(k, n) s->d_cost[k] = -s->h[k];
    EACH(r, p->cost_rows) add(s->d_cost, 1, push + r * n, n);
    EACH(k, n) s->d_cost[k] *= s->cost_weight[k];
    EACH(r, p->rows) {
        const double *slopes = s->jacobian + 2 * r * n;
        EACH(k, n) change[r * n + k] = slopes[k] * d_e[k] + slopes[n + k] * d_e[k + 1];
        if (r < p->cost_rows) add(change + r * n, -1, s->d_cost, n);
    }
    EACH(k, n) s->d_cost[k] += s->cost_slopes[k] * d_e[k] + s->cost_slopes[n + k] * d_e[k + 1];
    EACH(i, s->count) change[i] = -(s->values[i] + s->slack[i]) - change[i];
}

static int is_feasible(const Solver *s) {
    EACH(i, s->extras) if (!(s->values[i] < (i < s->times ? FORCE_TOLERANCE : TIME_TOLERANCE_S))) return 0;
    return 1;
}

static int iterate(Solver *s, index_t iterations) {
    const Problem *p = s->p;
    index_t n = s->n, count = s->count;
    double *restrict slack = s->slack, *restrict dual = p->dual, *restrict target = s->target;
    double *restrict inverse = s->inverse_slack, *cost = p->quantities + COST * n;
    const double *d_slack = s->d_slack;
    double unexplained = 1; /* the share of the first dual residual that is left */
    EACH(round, iterations) {
        if (!evaluate(s)) return 0;
        double gap = dot(slack, dual, count), scale = 1;
        if (!isfinite(gap)) return 0;
        EACH(k, n) scale += s->h[k] * fabs(cost[k]);
        if (gap < RELATIVE_GAP * scale && unexplained < 1e-3 && is_feasible(s)) return 1;
        EACH(i, count) {
            inverse[i] = 1 / slack[i], s->weight[i] = dual[i] * inverse[i];
            s->push[i] = s->weight[i] * (s->values[i] + slack[i]);
        }
        fill_jacobian(s);
        if (!factorise_steps(s)) return 0;
        factorise_bounds(s);

        find_direction(s); /* the predictor, whose dual changes by the share -1 - d_slack/slack */
        double primal = 1 / largest(-1, d_slack, inverse, count, 1);
        double step = 1 / (1 + largest(1, d_slack, inverse, count, 0));
        EACH(i, count) target[i] = dual[i] * (-1 - d_slack[i] * inverse[i]);
        double predicted = gap + primal * dot(d_slack, dual, count) + step * dot(slack, target, count) +
                           primal * step * dot(d_slack, target, count);
        double share = predicted / gap, second_order = least(1, 2 * primal * step);
        double aim = most(share * share * share * gap, 0.2 * RELATIVE_GAP * scale) / count;
        EACH(i, count) {
            target[i] = (aim - second_order * d_slack[i] * target[i]) * inverse[i];
            s->push[i] += target[i];
        }

        find_direction(s); /* the corrector; `target` becomes the change of the dual */
        double limit = largest(-1, d_slack, inverse, count, 0.99) / 0.99;
        EACH(k, n + 1) limit = most(limit, -s->d_e[k] / (0.7 * (p->e[k] + 1 - p->free[k])));
        EACH(i, count) target[i] -= dual[i] + s->weight[i] * d_slack[i], inverse[i] = 1 / dual[i];
        primal = 1 / limit, step = 0.99 / largest(-1, target, inverse, count, 0.99);
        add(p->e, primal, s->d_e, n + 1), add(cost, primal, s->d_cost, n);
        add(p->y, primal, s->d_y, s->extra_count);
        add(slack, primal, d_slack, count), add(dual, step, target, count);
        unexplained *= 1 - least(primal, step);
    }
    return 0;
}

/* 1 if it converged, 0 if not, and -1 without memory. */
EXPORT int solve(const Problem *p, int wary, index_t iterations) {
    index_t n = p->grid->steps, m = p->bounds, extras = p->dwells + m, count = p->rows * n + m + extras;
    Solver s = {.p = p, .h = p->grid->length_m, .n = n, .times = p->rows * n, .extras = p->rows * n + m,
                .count = count, .extra_count = extras, .first_hot = m - p->heat.rows};
    struct { double **array; index_t size; } room[] = {
        {&s.values, count}, {&s.slack, count}, {&s.weight, count}, {&s.inverse_slack, count},
        {&s.push, count}, {&s.target, count}, {&s.d_slack, count},
        {&s.speed, n + 1}, {&s.inverse, n + 1}, {&s.slopes, 2 * COST * n},
        {&s.jacobian, 2 * s.times}, {&s.squares, 2 * n}, {&s.by_end, 2 * n},
        {&s.cost_weight, n}, {&s.cost_slopes, 2 * n}, {&s.time_prices, n},
        {&s.diagonal, n + 1}, {&s.below, n}, {&s.time_rows, m * (n + 1)}, {&s.responses, m * (n + 1)},
        {&s.on_extras, m * extras}, {&s.schur, m * m}, {&s.prices, m},
        {&s.d_e, n + 1}, {&s.d_cost, n}, {&s.d_y, extras},
    };
    index_t arrays = sizeof(room) / sizeof(room[0]), total = 0;
    EACH(j, arrays) total += room[j].size;
    double *memory = calloc(total, sizeof(double)), *next = memory;
    if (!memory) return -1;
    EACH(j, arrays) *room[j].array = next, next += room[j].size;
    int converged = start(&s, wary) && iterate(&s, iterations);
    free(memory);
    return converged;
}
