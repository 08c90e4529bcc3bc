/* Mehrotra's predictor-corrector from an infeasible start. interior_point.py states the problem.
 *
 * All inequalities share flat arrays: first the step limits, row by row, then the time bounds,
 * the heat bounds and y >= 0. An array "by end" holds a figure for the start of every step, then for its end. */

#include <stdlib.h>
#include <string.h>

#include "grid.h"

#define RELATIVE_GAP 1e-4
#define FORCE_TOLERANCE 2e-4
#define TIME_TOLERANCE_S 1e-3
#define HEAT_TOLERANCE 5e-3
#define CURVE_SPAN_MPS 0.05   /* a traction curve's slope is taken across this, to round corners */
#define LEAST_TIME_PRICE 1e-3 /* "not before" is concave, so the Hessian's time term is floored */

/* Wider vectors where the processor has them. The sums keep their order, so the results are equal. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define VECTORISED __attribute__((flatten, target_clones("avx2", "default")))
#else
#define VECTORISED
#endif

/* Loops over arrays that are known not to overlap. A sum or a maximum over a long array is kept in
 * LANES parts, which lets the compiler use vectors and leaves it no choice of order. */
#ifdef __clang__
#define APART _Pragma("clang loop vectorize(assume_safety)")
#else
#define APART _Pragma("GCC ivdep")
#endif
#define ALL(k, count) APART EACH(k, count)
#define LANES 64
#define IN_LANES(i, lane, count) \
    for (index_t block = 0; block < (count); block += LANES) \
        APART for (index_t lane = 0, i = block, lanes = (count) - block < LANES ? (count) - block : LANES; lane < lanes; lane++, i++)

enum { FORCE, ACCEL, PACE, END_E, COST, QUANTITIES };

/* Bounds on the motors' temperature, as dense rows. `evaluate` fills the arrays from the
 * quantities and y, and returns 0 if it cannot. */
typedef struct {
    index_t rows;
    int (*evaluate)(void);
    const double *excess, *by_force, *by_duration, *by_dwell, *bend;
} Heat;

typedef struct {
    const Grid *grid;
    index_t rows, cost_rows, bounds, dwells; /* time bounds come in their order along the run */
    const double *coefficients, *constants; /* by row; the last two rows are the ceiling and the floor */
    const double *floor_e, *ceiling_e, *fastest_e, *guess_e;
    const bool *fixed;
    const double *weights; /* for energy drawn, then returned; or none */
    const index_t *steps_before, *dwells_before;
    const double *signs, *bounds_s, *penalties;
    double time_price;
    const Heat *heat;
    double *e, *y, *quantities, *dual; /* the results */
} Problem;

/* How a time bound hangs on the one before. The inverse of a tridiagonal matrix is the covariance
 * of a Markov chain, here of e and the time, so a Kalman filter factorises the bounds' Schur
 * complement in one pass however many there are. */
typedef struct {
    double e_by_e, time_by_e; /* from the bound before */
    double variance, e_gain, time_gain;
} Link;

/* Apart from the cost, a row holds at most two of a step's quantities, and a cost row only one. */
typedef struct {
    index_t first, second;
    double by_first, by_second;
} Terms;

/* A step is one vector: the changes of e and y, then the new prices of the time bounds. */
typedef struct {
    const Problem *p;
    const double *h;
    bool is_first;
    index_t n, times, hot, extras, count, extra_count, step_size;
    double *free, *constants, *values, *slack, *weight, *inverse_slack, *push, *target, *d_slack;
    double *speed, *inverse, *slopes; /* slopes: by end, for each of FORCE, ACCEL, PACE, END_E */
    double *jacobian, *squares, *by_end, *by_node, *cost_weight, *cost_slopes, *time_prices;
    double *diagonal, *below, *heat_rows, *responses, *schur, *heat_prices, *step, *d_cost;
    double *inverse_h, *ones;
    Link *links;
    Terms *terms;
} Solver;

static double sum_of(double *lanes) {
    for (int half = LANES / 2; half; half /= 2) ALL(k, half) lanes[k] += lanes[half + k];
    return lanes[0];
}

static double largest_of(double *lanes) {
    for (int half = LANES / 2; half; half /= 2) ALL(k, half) lanes[k] = most(lanes[k], lanes[half + k]);
    return lanes[0];
}

static double dot(const double *a, const double *b, index_t count) {
    double sums[LANES] = {0};
    IN_LANES(i, lane, count) sums[lane] += a[i] * b[i];
    return sum_of(sums);
}

static void add(double *restrict to, double factor, const double *restrict from, index_t count) {
    if (factor != 0) EACH(k, count) to[k] += factor * from[k];
}

static void clear(double *array, index_t count) { memset(array, 0, count * sizeof(double)); }

static const double *cost_scale(const Solver *s, index_t row) {
    return s->p->weights ? s->p->weights + (row > 0) * s->n : s->ones;
}

static double *slopes_of(const Solver *s, int quantity) { return s->slopes + 2 * quantity * s->n; }

/* Each time bound's left-hand side: the time up to it, with its sign, less what is missed. */
static void signed_times(const Solver *s, const double *durations, const double *y, double *out) {
    const Problem *p = s->p;
    double time = 0;
    for (index_t b = 0, k = 0, d = 0; b < p->bounds; b++) {
        for (; k + 4 <= p->steps_before[b]; k += 4) time += (durations[k] + durations[k + 1]) + (durations[k + 2] + durations[k + 3]);
        while (k < p->steps_before[b]) time += durations[k++];
        while (d < p->dwells_before[b]) time += y[d++];
        out[b] = p->signs[b] * time - y[p->dwells + b];
    }
}

/* What a second more on each step, or of each dwell, costs at these prices of the time bounds. */
static void price_seconds(const Solver *s, const double *prices, const index_t *before, index_t count, double *out) {
    double price = 0;
    for (index_t b = s->p->bounds - 1; count > 0; b--) {
        index_t from = b < 0 ? 0 : before[b];
        for (index_t k = from; k < count; k++) out[k] = price;
        if (b >= 0) price += s->p->signs[b] * prices[b], count = from;
        else break;
    }
}

/* The value of every inequality, and the slopes of the steps' quantities. */
static int evaluate(Solver *s) {
    const Problem *p = s->p;
    const Grid *grid = p->grid;
    index_t n = s->n;
    const double *e = p->e, *h = s->h;
    double *q = p->quantities, *pace = q + PACE * n, *cost = q + COST * n, slope;
    const double *inverse_h = s->inverse_h, linear = grid->linear / 2;
    ALL(k, n + 1) {
        s->speed[k] = sqrt(2 * e[k]);
        s->inverse[k] = s->free[k] / (s->speed[k] + 1 - s->free[k]);
    }
    ALL(k, n) {
        double total = s->speed[k] + s->speed[k + 1], accel = (e[k + 1] - e[k]) * inverse_h[k];
        pace[k] = 2 / total, q[ACCEL * n + k] = accel, q[END_E * n + k] = e[k + 1];
        q[FORCE * n + k] = accel + linear * total + grid->square[k] * (e[k] + e[k + 1]) + grid->drag[k];
    }
    EACH(end, 2) ALL(k, n) {
        double inverse = s->inverse[k + end], by_accel = slopes_of(s, ACCEL)[end * n + k];
        slopes_of(s, FORCE)[end * n + k] = by_accel + s->free[k + end] * grid->square[k] + linear * inverse;
        slopes_of(s, PACE)[end * n + k] = -0.5 * pace[k] * pace[k] * inverse;
    }
    EACH(r, p->rows) {
        double *row = s->values + r * n;
        const double *scale = cost_scale(s, r), *constants = s->constants + r * n;
        const Terms t = s->terms[r];
        const double *first = q + t.first * n, *second = q + t.second * n;
        if (r >= p->cost_rows) ALL(k, n) row[k] = constants[k] + t.by_first * first[k] + t.by_second * second[k];
        else ALL(k, n) row[k] = (constants[k] + t.by_first * first[k]) * scale[k] - cost[k];
    }
    if (grid->curve_points) EACH(k, n) s->values[p->cost_rows * n + k] -= tabled(grid, 1 / pace[k], &slope);

    EACH(k, n) s->by_end[k] = h[k] * pace[k];
    signed_times(s, s->by_end, p->y, s->values + s->times);
    if (p->heat->rows && !p->heat->evaluate()) return 0;
    EACH(b, p->bounds) s->values[s->times + b] -= p->bounds_s[b];
    EACH(r, p->heat->rows) s->values[s->hot + r] = p->heat->excess[r] - p->y[p->dwells + p->bounds + r];
    EACH(j, s->extra_count) s->values[s->extras + j] = -p->y[j];
    return 1;
}

/* Spread the rows' constants over the steps, and put e strictly between its bounds. */
static void set_out(Solver *s) {
    const Problem *p = s->p;
    index_t n = s->n;
    EACH(k, n + 1) {
        double room = p->fastest_e[k] - p->floor_e[k];
        double inside = least(most(p->guess_e[k], p->floor_e[k] + 0.01 * room), p->fastest_e[k] - 0.03 * room);
        s->free[k] = !p->fixed[k], p->e[k] = p->fixed[k] ? p->fastest_e[k] : inside;
    }
    EACH(k, n) s->inverse_h[k] = 1 / s->h[k], s->ones[k] = 1;
    EACH(r, p->rows) {
        Terms *t = s->terms + r;
        *t = (Terms){0};
        EACH(j, COST) if (p->coefficients[r * QUANTITIES + j] != 0)
            *t = (Terms){j, t->first, p->coefficients[r * QUANTITIES + j], t->by_first};
    }
    EACH(r, p->rows - 2) EACH(k, n) /* nothing can be done about a step with both ends fixed */
        s->constants[r * n + k] = p->constants[r] - (r >= p->cost_rows) * (1 - s->free[k]) * (1 - s->free[k + 1]);
    EACH(k, n) {
        s->constants[s->times - 2 * n + k] = -p->ceiling_e[k + 1] - p->fixed[k + 1];
        s->constants[s->times - n + k] = p->floor_e[k + 1] - p->fixed[k + 1];
    }
}

/* A hopeful start takes time to be cheap; a wary one, to be as dear as it can get. */
static int start(Solver *s, int wary) {
    const Problem *p = s->p;
    index_t n = s->n, bounds = s->extras - s->times;
    double *cost = p->quantities + COST * n, *dual = p->dual, mean_m = 0, dearest = 0;
    set_out(s);
    EACH(k, n) {
        mean_m += s->h[k] / n;
        slopes_of(s, ACCEL)[k] = -s->free[k] / s->h[k];
        slopes_of(s, ACCEL)[n + k] = s->free[k + 1] / s->h[k];
        slopes_of(s, END_E)[k] = 0, slopes_of(s, END_E)[n + k] = s->free[k + 1];
        cost[k] = 0;
    }
    EACH(j, s->extra_count) p->y[j] = j < p->dwells;
    if (!evaluate(s)) return 0;

    double centre = (wary ? 30 : 0.03) * mean_m;
    EACH(k, n) {
        cost[k] = s->values[k];
        EACH(r, p->cost_rows) cost[k] = most(cost[k], s->values[r * n + k]);
        cost[k] += 0.1;
    }
    EACH(b, bounds) {
        p->y[p->dwells + b] = wary ? most(s->values[s->times + b], 0) + 1 : centre / p->penalties[b];
        dearest = most(dearest, p->penalties[b]);
    }
    if (!evaluate(s)) return 0;

    EACH(i, s->count) s->slack[i] = -s->values[i];
    EACH(i, s->times - 2 * n) s->slack[i] = most(s->slack[i], 0.1);
    EACH(b, bounds) s->slack[s->times + b] = most(s->slack[s->times + b], 1);
    EACH(i, s->count) dual[i] = centre / s->slack[i];
    EACH(r, p->rows) EACH(k, n) dual[r * n + k] *= s->h[k] / mean_m;
    EACH(b, bounds) {
        dual[s->times + b] = wary ? p->penalties[b] / 2 : most(dual[s->times + b], 1);
        if (wary) dual[s->extras + p->dwells + b] = p->penalties[b] / 2;
    }
    if (wary) EACH(d, p->dwells) dual[s->extras + d] = dearest / 2;
    return 1;
}

/* Add up what the steps on both sides of each node give to it. */
static void to_nodes(double *nodes, const double *by_end, index_t n) {
    nodes[0] = by_end[0], nodes[n] = by_end[2 * n - 1];
    ALL(k, n - 1) nodes[k + 1] = by_end[k + 1] + by_end[n + k];
}

/* The nodes were eliminated from the last back; `diagonal` holds the inverse pivots. Each pass
 * takes two nodes at a time, which halves the chain of operations that wait for each other. */
static void solve_tridiagonal(const Solver *s, double *restrict x) {
    const double *below = s->below;
    index_t n = s->n, k = n - 1;
    for (double known = x[n]; k > 0; k -= 2) {
        double near = x[k], far = x[k - 1] - below[k - 1] * near;
        x[k] = near - below[k] * known;
        x[k - 1] = known = far + below[k - 1] * below[k] * known;
    }
    if (k == 0) x[0] -= below[0] * x[1];
    ALL(j, n + 1) x[j] *= s->diagonal[j];
    k = 0;
    for (double known = x[0]; k + 1 < n; k += 2) {
        double near = x[k + 1], far = x[k + 2] - below[k + 1] * near;
        x[k + 1] = near - below[k] * known;
        x[k + 2] = known = far + below[k + 1] * below[k] * known;
    }
    if (k < n) x[n] -= below[k] * x[k];
}

/* Measuring each step's cost from its weighted mean slope takes the cost out of the system. */
static void fill_jacobian(Solver *s) {
    const Problem *p = s->p;
    index_t n = s->n;
    double *cost_weight = s->cost_weight, *cost_slopes = s->cost_slopes;
    clear(cost_weight, n), clear(cost_slopes, 2 * n);
    EACH(r, p->cost_rows) {
        const Terms t = s->terms[r];
        const double *scale = cost_scale(s, r), *weight = s->weight + r * n, *first = slopes_of(s, t.first);
        ALL(k, n) {
            double share = weight[k] * t.by_first * scale[k];
            cost_weight[k] += weight[k], cost_slopes[k] += share * first[k], cost_slopes[n + k] += share * first[n + k];
        }
    }
    ALL(k, n) {
        double inverse = cost_weight[k] = 1 / cost_weight[k];
        cost_slopes[k] *= inverse, cost_slopes[n + k] *= inverse;
    }
    EACH(r, p->rows) {
        const Terms t = s->terms[r];
        const double *scale = cost_scale(s, r), *first = slopes_of(s, t.first), *second = slopes_of(s, t.second);
        double *row = s->jacobian + 2 * r * n;
        if (r < p->cost_rows) EACH(end, 2) ALL(k, n)
            row[end * n + k] = t.by_first * scale[k] * first[end * n + k] - cost_slopes[end * n + k];
        else if (s->is_first || t.by_second != 0 || t.first == FORCE || t.first == PACE) /* the rest are constant */
            ALL(k, 2 * n) row[k] = t.by_first * first[k] + t.by_second * second[k];
    }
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
    price_seconds(s, p->dual + s->times, p->steps_before, n, s->time_prices);
    EACH(r, p->heat->rows) add(s->time_prices, p->dual[s->hot + r], p->heat->by_duration + r * n, n);
    ALL(k, n) {
        double price = most(s->time_prices[k] + p->time_price, LEAST_TIME_PRICE);
        double bend = price * s->h[k] * pace[k] * pace[k] / 2;
        double first = s->inverse[k], last = s->inverse[k + 1];
        squares[k] = bend * first * first * (pace[k] + first);
        squares[n + k] = bend * last * last * (pace[k] + last);
        cross[k] = bend * pace[k] * first * last;
    }
    EACH(r, p->rows + p->heat->rows) {
        index_t hot = r - p->rows;
        const double *slopes = hot < 0 ? s->jacobian + 2 * r * n : by_force;
        const double *weight = hot < 0 ? s->weight + r * n : p->heat->bend + hot * n;
        double price = hot < 0 ? 1 : p->dual[s->hot + hot];
        ALL(k, n) {
            double first = slopes[k], last = slopes[n + k], w = price * weight[k];
            squares[k] += w * first * first, squares[n + k] += w * last * last;
            cross[k] += w * first * last;
        }
    }
    to_nodes(s->diagonal, squares, n);
    double carried = 0;
    for (index_t k = n; k >= 0; k--) {
        double pivot = s->diagonal[k] + (1 - s->free[k]) - carried;
        if (!(pivot > 0)) return 0;
        s->diagonal[k] = pivot;
        if (k) carried = cross[k - 1] * cross[k - 1] / pivot;
    }
    ALL(k, n + 1) s->diagonal[k] = 1 / s->diagonal[k];
    ALL(k, n) cross[k] *= s->diagonal[k + 1];
    return 1;
}

static void factorise_times(Solver *s) {
    const Problem *p = s->p;
    const double *by_start = slopes_of(s, PACE), *by_end = by_start + s->n;
    const double *weight = s->weight + s->extras;
    double ee = s->diagonal[0], et = 0, tt = 0; /* the covariance of e and the time */
    for (index_t b = 0, k = 0, d = 0; b < p->bounds; b++) {
        Link link = {.e_by_e = 1};
        for (; k < p->steps_before[b]; k++) {
            double kept = -s->below[k], fresh = s->diagonal[k + 1], last = s->h[k] * by_end[k];
            double first = s->h[k] * by_start[k] + last * kept;
            tt += first * (2 * et + first * ee) + last * last * fresh;
            et = kept * (et + first * ee) + last * fresh;
            ee = kept * kept * ee + fresh;
            link.time_by_e += first * link.e_by_e, link.e_by_e *= kept;
        }
        while (d < p->dwells_before[b]) tt += 1 / weight[d++];
        double softness = 1 / s->weight[s->times + b] + 1 / weight[p->dwells + b];
        link.variance = most(tt, 0) + softness;
        link.e_gain = et / link.variance, link.time_gain = most(tt, 0) / link.variance;
        ee -= link.e_gain * et, et = link.e_gain * softness, tt = link.time_gain * softness;
        s->links[b] = link;
    }
}

/* `step` comes as the forces on e, the changes that y would make alone, and each time bound's
 * excess before any change. It leaves as the step that the time bounds allow. */
static void solve_with_times(Solver *s, double *step) {
    const Problem *p = s->p;
    index_t n = s->n, m = p->bounds;
    const double *by_pace = slopes_of(s, PACE), *weight = s->weight + s->extras;
    double *d_y = step + n + 1, *prices = d_y + s->extra_count, *scratch = s->by_node;
    solve_tridiagonal(s, step);
    ALL(k, n) s->by_end[k] = s->h[k] * (by_pace[k] * step[k] + by_pace[n + k] * step[k + 1]);
    signed_times(s, s->by_end, d_y, scratch);
    double e = 0, time = 0;
    EACH(b, m) {
        const Link *link = s->links + b;
        time += link->time_by_e * e, e *= link->e_by_e;
        prices[b] = p->signs[b] * (prices[b] + scratch[b]) - time;
        e += link->e_gain * prices[b], time += link->time_gain * prices[b];
    }
    e = time = 0;
    for (index_t b = m - 1; b >= 0; b--) {
        const Link *link = s->links + b;
        double price = prices[b] / link->variance - link->e_gain * e - link->time_gain * time;
        time += price, e = link->e_by_e * e + link->time_by_e * time;
        prices[b] = p->signs[b] * price;
        d_y[p->dwells + b] += prices[b] / weight[p->dwells + b];
    }
    price_seconds(s, prices, p->dwells_before, p->dwells, scratch);
    EACH(d, p->dwells) d_y[d] -= scratch[d] / weight[d];
    price_seconds(s, prices, p->steps_before, n, scratch);
    EACH(end, 2) ALL(k, n) s->by_end[end * n + k] = scratch[k] * s->h[k] * by_pace[end * n + k];
    to_nodes(scratch, s->by_end, n);
    solve_tridiagonal(s, scratch);
    add(step, -1, scratch, n + 1);
}

/* The Schur complement of the heat bounds, as L·D·Lᵀ in its lower triangle. */
static void factorise_heat(Solver *s) {
    const Problem *p = s->p;
    index_t n = s->n, m = p->heat->rows, size = s->step_size;
    EACH(r, m) {
        double *row = s->heat_rows + r * size, *response = s->responses + r * size;
        EACH(end, 2) EACH(k, n) {
            index_t at = end * n + k;
            s->by_end[at] = p->heat->by_duration[r * n + k] * s->h[k] * slopes_of(s, PACE)[at] +
                            p->heat->by_force[r * n + k] * slopes_of(s, FORCE)[at];
        }
        to_nodes(row, s->by_end, n);
        EACH(d, p->dwells) row[n + 1 + d] = p->heat->by_dwell[r * p->dwells + d];
        row[n + 1 + p->dwells + p->bounds + r] = -1;
        memcpy(response, row, size * sizeof(double));
        EACH(j, s->extra_count) response[n + 1 + j] /= s->weight[s->extras + j];
        solve_with_times(s, response);
        EACH(c, r + 1) {
            double whole = dot(s->heat_rows + c * size, response, size) + (c == r) / s->weight[s->hot + r];
            double entry = whole;
            EACH(j, c) entry -= s->schur[r * m + j] * s->schur[c * m + j] * s->schur[j * m + j];
            s->schur[r * m + c] = c < r ? entry / s->schur[c * m + c] : most(entry, 1e-15 * whole);
        }
    }
}

static void allow_for_heat(Solver *s) {
    index_t m = s->p->heat->rows, size = s->step_size;
    double *prices = s->heat_prices;
    EACH(r, m) {
        prices[r] = dot(s->heat_rows + r * size, s->step, size) - dot(s->schur + r * m, prices, r);
        prices[r] += s->push[s->hot + r] / s->weight[s->hot + r];
    }
    for (index_t r = m - 1; r >= 0; r--) {
        prices[r] /= s->schur[r * m + r];
        for (index_t c = r + 1; c < m; c++) prices[r] -= s->schur[c * m + r] * prices[c];
        add(s->step, -prices[r], s->responses + r * size, size);
    }
}

/* The Newton step, also in the cost and the slacks, when each inequality's new multiplier is
 * `push` plus its weight times the change of its value. */
static void find_direction(Solver *s) {
    const Problem *p = s->p;
    index_t n = s->n;
    const double *push = s->push, *weight = s->weight;
    double *d_e = s->step, *d_y = d_e + n + 1, *prices = d_y + s->extra_count;
    double *restrict change = s->d_slack;
    double *by_end = s->by_end, *d_cost = s->d_cost, time_price = p->time_price;
    EACH(end, 2) ALL(k, n) {
        index_t at = end * n + k;
        by_end[at] = -s->h[k] * (s->cost_slopes[at] + time_price * slopes_of(s, PACE)[at]);
    }
    EACH(r, p->rows) {
        const double *slopes = s->jacobian + 2 * r * n, *pushed = push + r * n;
        ALL(k, n) by_end[k] -= slopes[k] * pushed[k], by_end[n + k] -= slopes[n + k] * pushed[k];
    }
    to_nodes(d_e, by_end, n);
    EACH(j, s->extra_count) {
        double price = j < p->dwells ? p->time_price : p->penalties[j - p->dwells];
        d_y[j] = (push[s->extras + j] - price) / weight[s->extras + j];
    }
    EACH(b, p->bounds) prices[b] = push[s->times + b] / weight[s->times + b];
    solve_with_times(s, s->step);
    allow_for_heat(s);

    EACH(b, p->bounds) change[s->times + b] = (prices[b] - push[s->times + b]) / weight[s->times + b];
    EACH(r, p->heat->rows) change[s->hot + r] = (s->heat_prices[r] - push[s->hot + r]) / weight[s->hot + r];
    EACH(j, s->extra_count) change[s->extras + j] = -d_y[j];
    for (index_t i = s->times; i < s->count; i++) change[i] = -(s->values[i] + s->slack[i]) - change[i];
    ALL(k, n) d_cost[k] = push[k] - s->h[k];
    for (index_t r = 1; r < p->cost_rows; r++) add(d_cost, 1, push + r * n, n);
    ALL(k, n) d_cost[k] *= s->cost_weight[k];
    EACH(r, p->rows) {
        const double *slopes = s->jacobian + 2 * r * n, *values = s->values + r * n, *slack = s->slack + r * n;
        double is_cost = r < p->cost_rows;
        ALL(k, n) change[r * n + k] =
            is_cost * d_cost[k] - (slopes[k] * d_e[k] + slopes[n + k] * d_e[k + 1]) - (values[k] + slack[k]);
    }
    ALL(k, n) d_cost[k] += s->cost_slopes[k] * d_e[k] + s->cost_slopes[n + k] * d_e[k + 1];
}

static int is_feasible(const Solver *s) {
    EACH(i, s->extras)
        if (!(s->values[i] < (i < s->times ? FORCE_TOLERANCE : i < s->hot ? TIME_TOLERANCE_S : HEAT_TOLERANCE))) return 0;
    return 1;
}

static int iterate(Solver *s, index_t iterations) {
    const Problem *p = s->p;
    index_t n = s->n, count = s->count;
    double *slack = s->slack, *dual = p->dual, *target = s->target, *push = s->push, *weight = s->weight;
    double *inverse = s->inverse_slack, *cost = p->quantities + COST * n;
    const double *d_slack = s->d_slack, *values = s->values;
    double unexplained = 1; /* the share of the first dual residual that is left */
    EACH(round, iterations) {
        if (!evaluate(s)) return 0;
        double gaps[LANES] = {0}, sizes[LANES] = {0};
        IN_LANES(i, lane, count) {
            inverse[i] = 1 / slack[i], weight[i] = dual[i] * inverse[i];
            push[i] = weight[i] * (values[i] + slack[i]);
            gaps[lane] += slack[i] * dual[i];
        }
        IN_LANES(k, lane, n) sizes[lane] += s->h[k] * fabs(cost[k]);
        double gap = sum_of(gaps), scale = 1 + sum_of(sizes);
        if (!isfinite(gap)) return 0;
        if (gap < RELATIVE_GAP * scale && unexplained < 1e-3 && is_feasible(s)) return 1;
        s->is_first = round == 0;
        fill_jacobian(s);
        if (!factorise_steps(s)) return 0;
        factorise_times(s);
        factorise_heat(s);

        find_direction(s); /* the predictor, whose dual changes by the share -1 - d_slack/slack */
        double falls[LANES] = {0}, rises[LANES] = {0}, firsts[LANES] = {0}, seconds[LANES] = {0};
        IN_LANES(i, lane, count) {
            double share = d_slack[i] * inverse[i], first = d_slack[i] * dual[i];
            target[i] = first * (-1 - share); /* the product of the two changes */
            falls[lane] = most(-share, falls[lane]), rises[lane] = most(share, rises[lane]);
            firsts[lane] += first, seconds[lane] += target[i];
        }
        double primal = 1 / most(largest_of(falls), 1), step = 1 / (1 + largest_of(rises));
        double predicted = (1 - step) * gap + (primal - step) * sum_of(firsts) + primal * step * sum_of(seconds);
        double share = predicted / gap, second_order = least(1, 2 * primal * step);
        double aim = most(share * share * share * gap, 0.2 * RELATIVE_GAP * scale) / count;
        ALL(i, count) push[i] += target[i] = (aim - second_order * target[i]) * inverse[i];

        find_direction(s); /* the corrector; `target` becomes the change of the dual */
        clear(falls, LANES), clear(rises, LANES);
        IN_LANES(i, lane, count) {
            target[i] -= dual[i] + weight[i] * d_slack[i];
            falls[lane] = most(-d_slack[i] * inverse[i], falls[lane]), rises[lane] = most(-target[i] / dual[i], rises[lane]);
        }
        IN_LANES(k, lane, n + 1) falls[lane] = most(-0.99 / 0.7 * s->step[k] / (p->e[k] + 1 - s->free[k]), falls[lane]);
        primal = 0.99 / most(largest_of(falls), 0.99), step = 0.99 / most(largest_of(rises), 0.99);
        add(p->e, primal, s->step, n + 1), add(cost, primal, s->d_cost, n);
        add(p->y, primal, s->step + n + 1, s->extra_count);
        ALL(i, count) slack[i] += primal * d_slack[i], dual[i] += step * target[i];
        unexplained *= 1 - least(primal, step);
    }
    return 0;
}

VECTORISED static int run(Solver *s, int wary, index_t iterations) { return start(s, wary) && iterate(s, iterations); }

/* 1 if it converged, 0 if not, and -1 if memory ran out. */
EXPORT int solve(const Problem *p, int wary, index_t iterations) {
    index_t n = p->grid->steps, heat = p->heat->rows, extras = p->dwells + p->bounds + heat;
    Solver s = {.p = p, .h = p->grid->length_m, .n = n, .times = p->rows * n, .extra_count = extras};
    s.hot = s.times + p->bounds, s.extras = s.hot + heat, s.count = s.extras + extras;
    index_t count = s.count, size = s.step_size = n + 1 + extras + p->bounds;
    struct { double **array; index_t size; } room[] = {
        {&s.free, n + 1}, {&s.constants, s.times}, {&s.values, count}, {&s.slack, count}, {&s.weight, count}, {&s.inverse_slack, count},
        {&s.push, count}, {&s.target, count}, {&s.d_slack, count},
        {&s.speed, n + 1}, {&s.inverse, n + 1}, {&s.slopes, 2 * COST * n},
        {&s.jacobian, 2 * s.times}, {&s.squares, 2 * n}, {&s.by_end, 2 * n},
        {&s.cost_weight, n}, {&s.cost_slopes, 2 * n}, {&s.time_prices, n},
        {&s.by_node, size}, {&s.diagonal, n + 1}, {&s.below, n}, {&s.step, size}, {&s.d_cost, n},
        {&s.heat_rows, heat * size}, {&s.responses, heat * size}, {&s.schur, heat * heat},
        {&s.heat_prices, heat}, {&s.inverse_h, n}, {&s.ones, n},
    };
    index_t arrays = sizeof(room) / sizeof(room[0]), total = 0;
    EACH(j, arrays) total += room[j].size = (room[j].size + 7) / 8 * 8; /* each begins a cache line */
    char *all = malloc((total + 8) * sizeof(double) + p->bounds * sizeof(Link) + p->rows * sizeof(Terms));
    if (!all) return -1;
    double *memory = (double *)(all + (-(size_t)all & 63));
    EACH(j, arrays) *room[j].array = memory, memory += room[j].size;
    s.links = (Link *)memory, s.terms = (Terms *)(s.links + p->bounds);
    clear(s.heat_rows, heat * size);
    int converged = run(&s, wary, iterations);
    free(all);
    return converged;
}
