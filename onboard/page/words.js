// What the page says.

export const ACTIONS = { power: "Power", hold: "Hold", coast: "Coast", brake: "Brake", wait: "Wait" };

export function reason({ advice, signals, in_hand_s }) {
  const signal = signals.find(({ name }) => name === advice.place);
  const clearsIn = signal?.clears_in_s ?? 0;
  const clears = clearsIn > 2 ? `clears in about ${5 * Math.ceil(clearsIn / 5)} s` : "is not clear yet";
  return {
    timetable: in_hand_s >= 3 ? `${Math.round(in_hand_s)} s in hand` : "To keep the timetable",
    limit: "Speed limit",
    stop: `Stop at ${advice.place || "the next stop"}`,
    departure: "Wait for the departure time",
    signal_forecast: signal ? `Signal ${advice.place} ${clears}` : "To keep the timetable",
    red_signal: `Signal ${advice.place} is at danger: obey the signal`,
    signal_unknown: `Signal ${advice.place}: aspect unknown, obey the signal`,
    no_odometry: "No odometry",
    no_position: "Position unknown until the next balise",
    no_clock: "The time is not known yet",
    no_plan: "No plan for the run",
    arrived: "The journey has ended",
  }[advice.reason];
}

export function lateness(seconds) {
  if (seconds === null) return "";
  const whole = Math.round(Math.abs(seconds));
  return whole < 3 ? "on time" : `${whole} s ${seconds > 0 ? "late" : "early"}`;
}
