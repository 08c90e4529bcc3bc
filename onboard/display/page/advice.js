// The instruction, its reason, and the countdown to the next.

import { showShape } from "./shapes.js";
import { element, showTexts } from "./text.js";
import { distance, duration, reason, whole, words } from "./words.js";

const ANNOUNCE_S = 15;
const REASON_SHAPES = {
  timetable: "clock",
  departure: "clock",
  limit: "limit",
  stop: "stop",
  arrived: "stop",
  signal_forecast: "forecast",
  train_ahead: "train",
  dispatching: "clock",
  regeneration: "train",
  tariff: "clock",
  red_signal: "danger",
};

export function showAdvice(screen) {
  const advice = screen?.advice;
  const action = advice?.action;
  const state = action ? "given" : advice?.reason === "arrived" ? "finished" : "none";
  const target = action ? whole(advice.target_kmh) : "";
  element("advice").dataset.state = state;
  showShape(element("shape"), action ?? state);
  showShape(element("reason-shape"), REASON_SHAPES[advice?.reason] ?? "doubtful");
  showTexts({
    action: (action === "brake" ? words.brakeNow : words.actions[action]) ?? (state === "finished" ? words.finished : words.noAdvice),
    "target-value": target,
    "target-unit": target && words.kmh,
    until: action ? extent(screen) : "",
    manner: action ? manner(advice) : "",
    reason: screen ? reason(screen) : words.noConnection,
  });
  showNext(action && screen.next_in_s != null ? screen.next_action : null, screen?.next_target_kmh, screen?.next_in_s);
}

const manner = ({ notch, restrained }) =>
  [notch && words.notch(notch), restrained && words.restrained].filter(Boolean).join(", ");

function extent({ advice, position_m }) {
  if (advice.until_m == null || position_m == null || advice.action === "wait") return "";
  const left = advice.until_m - position_m;
  if (left < 5) return "";
  return (advice.action === "brake" ? words.over : words.lasting)(distance(left));
}

function showNext(action, targetKmh, seconds) {
  const due = Boolean(action) && seconds <= ANNOUNCE_S;
  element("coming").classList.toggle("due", due);
  element("countdown").style.transform = `scaleX(${due ? 1 - Math.max(seconds, 0) / ANNOUNCE_S : 0})`;
  showShape(element("next-shape"), action);
  const what = targetKmh == null ? words.actions[action] : words.withTarget(action, words.actions[action], whole(targetKmh));
  showTexts({ next: action ? words.actionIn(what, duration(seconds)) : "" });
}
