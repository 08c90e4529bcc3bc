/* A grid as the kernel sees it. Forces are per kg of inertia, and e is v²/2.
 * The structures here and in the sources are mirrored by ctypes in __init__.py. */

#include <math.h>
#include <stddef.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

typedef ptrdiff_t index_t;

typedef struct {
    index_t steps;
    const double *length_m, *drag, *square; /* for each step */
    double linear;
    index_t curve_points; /* of the tabulated traction, or 0 */
    const double *curve_mps, *curve_force;
} Grid;

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }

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
