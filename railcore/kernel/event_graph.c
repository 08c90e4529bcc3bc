/* The control centre's event graph: see wayside/forecast/graph.py, which builds it.
 * Times count from now. Node 0 is now itself, and waits for nothing. */

#include "grid.h"

typedef struct {
    index_t nodes;
    const index_t *follows; /* 1 if the node before is the same train's last event */
    const index_t *row;     /* of the table of random delays */
    const double *least_s, *is_running, *share, *due_s, *ready_s, *floor_s, *approach_s;
    const index_t *first_arc, *arc_node; /* a node's arcs reach up to the next node's first */
    const double *arc_after_s;
} EventGraph;

/* Put each node after all that it waits for. Returns 0 if some wait for each other in a circle.
 * `stack` and `tried` are scratch, and `tried` must be zero. */
EXPORT int sort_events(const EventGraph *g, index_t *order, index_t *stack, index_t *tried) {
    const index_t done = -1;
    index_t count = 0;
    for (index_t root = 0; root < g->nodes; root++) {
        index_t depth = 0;
        if (tried[root] != done) stack[depth++] = root;
        while (depth) {
            index_t node = stack[depth - 1], k = tried[node]++;
            index_t arc = g->first_arc[node] + k - 1;
            if (k && arc == g->first_arc[node + 1]) {
                tried[node] = done;
                order[count++] = node;
                depth--;
            } else if (k || g->follows[node]) {
                index_t awaited = k ? g->arc_node[arc] : node - 1;
                if (tried[awaited] > 0) return 0;
                if (tried[awaited] == 0) stack[depth++] = awaited;
            }
        }
    }
    return 1;
}

static inline float later(float a, float b) { return a > b ? a : b; }

/* Fill a row of `futures` times for each node. `unhindered_s` gets the first future's time as it
 * would be if no other train were in the way there. */
EXPORT void time_events(const EventGraph *g, const index_t *order, index_t futures,
                        const float *slower, const float *delays_s, float *times_s,
                        float *unhindered_s) {
    for (index_t f = 0; f < futures; f++) times_s[f] = 0;
    for (index_t k = 1; k < g->nodes; k++) {
        index_t node = order[k];
        float *restrict time_s = times_s + node * futures;
        const float *before_s = times_s + (g->follows[node] ? node - 1 : 0) * futures;
        const float *delay_s = delays_s + g->row[node] * futures;
        float least_s = g->least_s[node], running_s = least_s * g->is_running[node];
        float share = g->share[node], due_s = g->due_s[node];
        float ready_s = g->ready_s[node], floor_s = g->floor_s[node];
        for (index_t f = 0; f < futures; f++) {
            /* A train with time in hand spreads it up to its next stop; a late one has none. */
            float takes_s = later(least_s + running_s * slower[f], share * (due_s - before_s[f]));
            time_s[f] = later(later(before_s[f] + takes_s, ready_s) + delay_s[f], floor_s);
        }
        unhindered_s[node] = time_s[0];
        for (index_t arc = g->first_arc[node]; arc < g->first_arc[node + 1]; arc++) {
            const float *other_s = times_s + g->arc_node[arc] * futures;
            float after_s = g->arc_after_s[arc] + g->approach_s[node];
            for (index_t f = 0; f < futures; f++) time_s[f] = later(time_s[f], other_s[f] + after_s);
        }
    }
}
