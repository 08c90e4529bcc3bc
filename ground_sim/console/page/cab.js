// The cab: the line ahead, the unit's own display, and the handle or a ride beside the driver.

import { moveHandle, onKey, showHandle } from "./handle.js";
import { showResult } from "./result.js";
import { $, act, distance, duration, mayAct, offerPace, setText, watch } from "./shared.js";
import { drawView } from "./view.js";

const POLL_MS = 50;
const ALARM_MS = 6000;
const showPace = offerPace([1, 2, 4, 8, 15]);
let latest = null, resultOfTrip = null, passedAtDanger = 0, alarmUntil = 0;
let shownM = null, drawnAt = 0;

/** What a guard or an instructor would call out, and whether it is bad news. */
function callOut(state) {
  const { ahead } = state;
  if (!ahead) return ["Starting the unit and the control centre…"];
  if (state.over) return [state.may_drive || state.driver === "manual" ? "Working out the result…" : "The run has ended"];
  if (ahead.passed_at_danger > passedAtDanger) alarmUntil = performance.now() + ALARM_MS;
  passedAtDanger = ahead.passed_at_danger;
  if (performance.now() < alarmUntil) return ["Signal passed at danger", true];
  if (state.paused && !state.awaits_driver) return ["Paused"];
  if (ahead.leaves_in_s > 2) return [`The doors are open. Leave in ${duration(ahead.leaves_in_s)}`];
  if (!ahead.handle) return [];
  if (ahead.handle.has_overrun) return ["You overran the platform: the guard has braked the train", true];
  if (ahead.speed_kmh > ahead.limit_kmh + 1) return [`Over the limit of ${ahead.limit_kmh} km/h`, true];
  const short = ahead.stop.position_m - ahead.position_m;
  if (ahead.speed_kmh === 0 && short < 300) return [`Draw up ${distance(short)} to the stop board`];
  return [];
}

function showStop({ stop, position_m }) {
  setText("stop", `${stop.name}, ${distance(stop.position_m - position_m)}`);
  const due = stop.due_in_s;
  setText("due", due === null ? "" : due >= 0 ? `due in ${duration(due)}` : `${duration(due)} late`);
  setText("task", `Keep the timetable, for as little energy as you can. The display advises you. Your first stop is ${stop.name}.`);
}

function showEffort({ motors_kw, friction_kw }) {
  const kw = (value) => `${Math.round(Math.abs(value) / 10) * 10} kW`;
  setText("motors", Math.abs(motors_kw) < 10 ? "" : `Motors ${motors_kw > 0 ? "pulling with" : "recovering"} ${kw(motors_kw)}`);
  setText("friction", friction_kw < 10 ? "" : `Brakes wasting ${kw(friction_kw)}`);
}

function showEnd(state) {
  if (state?.result && resultOfTrip !== state.trip) showResult(state.result);
  if (state) resultOfTrip = state.result ? state.trip : null;
  $("result").hidden = resultOfTrip === null;
  $("again").hidden = !(state?.may_drive && mayAct);
  $("how-to-drive").hidden = !$("again").hidden || Boolean($("score-manual"));
}

function show(state) {
  latest = state;
  showEnd(state);
  const [text, isBad] = state ? callOut(state) : ["The simulator has stopped"];
  Object.assign($("message"), { hidden: !text, className: isBad ? "bad" : "" });
  setText("message", text ?? "");
  showHandle(state?.ahead?.handle, mayAct && !state?.over);
  if (!state) return;
  const drives = state.driver === "manual";
  showPace(state);
  if (state.ahead) for (const part of [showStop, showEffort]) part(state.ahead);
  $("welcome").hidden = !(state.awaits_driver && state.ahead && mayAct);
  $("riding").hidden = drives;
  $("take-over").hidden = !(state.may_drive && mayAct);
  $("easing").hidden = $("end").hidden = !(drives && mayAct);
  $("eases").checked = state.eases;
}

/** The picture follows the reported position smoothly, since that comes in steps. */
function animate(now) {
  requestAnimationFrame(animate);
  const ahead = latest?.ahead, elapsed = now - drawnAt;
  if (!ahead || !$("result").hidden || elapsed < 25) return;
  const gap = ahead.position_m - (shownM ?? Infinity);
  shownM = Math.abs(gap) > 500 ? ahead.position_m : shownM + gap * (1 - Math.exp(-elapsed / 90));
  drawnAt = now;
  drawView($("view"), { ...ahead, position_m: shownM });
}

function onAnyKey(event) {
  if (event.key.toLowerCase() === "p" && !event.ctrlKey && !event.metaKey) $("pause").click();
  else if (event.key === "Enter" && !$("welcome").hidden) moveHandle(0);
  else onKey(event);
}

addEventListener("keydown", onAnyKey);
$("tablet").onload = () => $("tablet").contentWindow.addEventListener("keydown", onAnyKey);
document.addEventListener("visibilitychange", () => {
  const isDriving = latest?.driver === "manual" && !latest.over && !latest.paused;
  if (document.hidden && isDriving && mayAct) act({ do: "pace", paused: true });
});
$("start").onclick = () => moveHandle(0);
$("take-over").onclick = $("again").onclick = () => act({ do: "drive" });
$("end").onclick = () => act({ do: "end" });
$("eases").onchange = () => act({ do: "pace", eases: $("eases").checked });
$("to-console").hash = location.hash;
requestAnimationFrame(animate);
watch("cab", POLL_MS, show);
