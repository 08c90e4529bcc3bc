/* A grid as the kernel sees it. Forces are per kg of inertia, and e is v²/2.
 *
 * Python sees every typedef, enum and EXPORT function that begins a line of the kernel's sources:
 * compiler.py hands them to cffi. So their names must be unique, and they can use no macro. */

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

#define EACH(k, count) for (index_t k = 0; k < (count); k++)

typedef ptrdiff_t index_t;

typedef struct {
    index_t steps;
    const double *length_m, *drag, *square; /* for each step */
    double linear;
    index_t curve_points; /* of the tabulated traction, or 0 */
    const double *curve_mps, *curve_force;
} Grid;

typedef struct {
    double force, power, friction, comfort;
    double sign; /* 1 for braking, which resistance helps, and -1 for traction */
} Effort;

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }

/* The traction (positive) or braking on step k, whose mean speed is given. */
static inline double step_force(const Grid *grid, const double *e, index_t k, double mean) {
    double accel = (e[k + 1] - e[k]) / grid->length_m[k];
    return accel + grid->linear * mean + grid->drag[k] + grid->square[k] * (e[k] + e[k + 1]);
}

/* Linear between the points, and level beyond the ends. */
static inline double tabled(const Grid *grid, double speed, double *slope) {
    const double *speeds = grid->curve_mps, *forces = grid->curve_force;
    index_t low = 0, high = grid->curve_points - 1;
    *slope = 0;
    if (speed < speeds[low]) return forces[low];
    if (!(speed < speeds[high])) return forces[high];
    while (high - low > 1) {
        index_t middle = (low + high) / 2;
        if (speeds[middle] <= speed) low = middle; else high = middle;
    }
    *slope = (forces[high] - forces[low]) / (speeds[high] - speeds[low]);
    return forces[low] + *slope * (speed - speeds[low]);
}
