/* Roll a script of instructions out with the driver's delay and the train's lags.
 *
 * Times are those at which the driver acts, so an instruction is shown `reaction_s` before its
 * time here. Forces are per kg of inertia. The rows are all doubles, so that they can be arrays
 * in Python; onboard/advice/rollout.py names their columns. */

#include "grid.h"

enum { NOTHING, RUN, COAST, BRAKE, WAIT, RESTRAIN }; /* what a driver is told */
enum { LIMIT, PLATFORM, SIGNAL };                    /* what is braked for */

/* From `start_m` to the next segment: run to a speed, coast, or brake to a speed by its end. */
typedef struct {
    double start_m, kind, speed;
} Segment;

/* Braking for a target is not in the script. It begins when even braking needs `decel`, and at
 * the latest on the target's curve. */
typedef struct {
    double at_m, speed, kind;
    double until_m;      /* where the speed is due, before any margin for the position */
    double decel;
    double clear_s;      /* a signal binds until then */
    double binds_s;      /* after this it is not braked for, and only its gate notes the time */
    double gate;         /* or -1 */
} Target;

/* A place with a time. Each second late costs `price`, which tuning keeps within its bounds. A
 * signal's gate has no place: it is wherever the train meets the braking curve. */
typedef struct {
    double at_m, due_s, least, most, price;
    double slowest;       /* the lowest speed that the timetable allows there */
    double time_s, met_m; /* results; infinite if it is not reached */
} Gate;

typedef struct {
    double start_s, kind, speed, until_m;
    double target_m; /* where the target that it brakes for stands, or NaN */
    double reason;   /* that target's kind, or -1 */
    double start_m, start_mps;
} Order;

typedef struct {
    double traction, traction_w, regen, regen_w, friction, accel, decel;
    double constant, linear, square, drawn, returned;
    double motor_rate, apply_rate, release_rate, ramp_s, build_up_s;
    Grid pull; /* only its tabulated traction is used */
} Vehicle;

/* The line from `start_m` to `end_m`, in equal cells. */
typedef struct {
    index_t cells, limits, speeds;
    double start_m, cell_m, end_m;
    const double *slope, *tunnel, *height; /* the last is the integral of the first, at each node */
    const double *limit_m, *limit_mps;
} Course;

typedef struct {
    const Course *course;
    const Vehicle *vehicle;
    index_t segments, most_segments, fixed_targets, targets, gates, shown, most_orders;
    Segment *script;       /* with room for `most_segments` */
    Target *target;        /* the fixed ones by position, and then the signals */
    const double *curve_m; /* for each target, the room that it needs at 0, 1, 2… m/s */
    Gate *gate;            /* those with a place come first, by position */
    const Order *on_screen; /* the one being followed, and those that the driver has yet to act on */
    const double *weight;  /* of energy in each cell, or NULL */
    double now_s, position_m, speed, accel, error_m;
    double offset;         /* by which the driver is holding the present speed too high */
    double reaction_s, leaves_s, may_leave_s;
    double change_price, lateness_price; /* for an instruction; for the square of seconds late */
    /* results */
    Order *order;
    index_t orders;
    double free_m, free_mps; /* where the train is when the driver can first act on news */
    double end_s, energy, cost; /* the cost is that of energy and instructions */
} Job;

typedef struct {
    double t, x, v, a, motor, friction, energy, fines;
    double speed, until_m, since_s, done_s, offset; /* of the order being followed */
    double cap;                                     /* the highest speed that may be shown */
    double quiet_m, quiet_mps, looks_m; /* no target matters before this place, below this speed; where to ask again */
    int kind, target, reason, segment, cell, limit, first_target, gate, shown, ended;
} State;

void begin(const Job *job, State *state);
/* Run to the end of the cell, or of a later one where little changes. */
void cross_cells(Job *job, State *state, Gate *gates);
