// The engineer's console: the truth beside the unit's view of it, the wires, and faults to inject.

import { chart } from "./chart.js";
import { $, act, element, mayAct, offerPace, setText, toast, watch } from "./shared.js";

const KMH = 3.6;
const WINDOW_S = 240;
const WINDOW_M = 4000; // on each side of the train
const GROUPS = {
  "Frames": /_frames|_bytes|_bus/,
  "Radio": /radio|broker|message/,
  "Unit": /planner|unit|clock/,
  "Sensor": /./,
};

const words = (name) => name.replaceAll("_", " ");
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const clock = (seconds) => new Date(1000 * seconds).toISOString().slice(11, 19);
const showPace = offerPace([1, 2, 5, 15, 40, 100]);
const faultButtons = new Map();
let signalsOfTrip;

function showFigures({ screen, samples, ahead, time_s }) {
  const advice = screen?.advice, last = samples.at(-1);
  const target = advice?.target_kmh == null ? "" : ` ${advice.target_kmh}`;
  setText("advice", advice?.action ? capital(advice.action) + target : "None");
  setText("reason", advice ? `${words(advice.reason)} ${advice.place}` : "the unit does not answer");
  $("advice").className = advice?.action || advice?.reason === "arrived" ? "" : "bad";
  setText("position", `km ${(ahead.position_m / 1000).toFixed(3)}`);
  const known = last?.off_m != null && last.error_m != null;
  const outside = known && Math.abs(last.off_m) > last.error_m;
  const off = known && `${last.off_m < 0 ? "−" : "+"}${Math.abs(last.off_m).toFixed(1)}`;
  setText("estimate", known ? `estimate ${off} m, ± ${last.error_m.toFixed(1)} m` : "no estimate");
  $("estimate").className = outside ? "bad" : "";
  setText("speed", `${ahead.speed_kmh.toFixed(1)} km/h`);
  const measured = screen?.speed_kmh == null ? "not measured" : `measured ${screen.speed_kmh.toFixed(1)}`;
  setText("measured", `${measured}, limit ${ahead.limit_kmh}`);
  setText("time", clock(Math.max(time_s, 0)));
  setText("time-label", `Simulated time, ${time_s.toFixed(1)} s`);
  const ailing = Object.entries(screen?.health ?? {}).filter(([, how]) => ["lost", "doubtful"].includes(how));
  setText("health", screen ? ailing.map((entry) => entry.join(" ")).join(", ") || "all inputs healthy" : "");
  $("health").className = ailing.length ? "bad" : "";
}

function drawSpeed({ samples, plan, limits, ahead }) {
  const from = Math.max(ahead.position_m - WINDOW_M, 0), to = from + 2 * WINDOW_M;
  const steps = limits.flatMap(([at, limit], k) => [[at, limit * KMH], [limits[k + 1]?.[0] ?? to, limit * KMH]])
    .filter((_, k, all) => all[k - (k % 2)][0] <= to && all[k - (k % 2) + 1][0] >= from);
  const top = Math.max(...steps.map(([, kmh]) => kmh), ...samples.map((s) => s.speed_kmh)) * 1.1;
  const draw = chart($("speed-chart"), [from, to], [-top * 0.08, top], (m) => `km ${m / 1000}`);
  samples.slice(1).forEach((sample, k) => {
    if (samples[k].action) draw.stretch(samples[k].position_m, sample.position_m, samples[k].action, 7);
  });
  for (const [at, , isRed] of ahead.signals) if (isRed) draw.line([[at, 0], [at, top]], "danger", 1, [4, 3]);
  draw.line(steps, "faint", 1.5);
  draw.line(samples.map((s) => [s.position_m, s.plan_kmh]), "plan", 4);
  const planned = (plan?.position_m ?? []).map((at, k) => [at, plan.speed_kmh[k]]);
  const here = [ahead.position_m, samples.at(-1)?.plan_kmh ?? null];
  draw.line([here, ...planned.filter(([at]) => at > ahead.position_m)], "plan", 2, [6, 4]);
  draw.line(samples.map((s) => [s.position_m, s.speed_kmh]), "ink", 1.75);
  draw.dot(ahead.position_m, ahead.speed_kmh, "ink");
}

function drawPosition({ samples, reactions, time_s }) {
  const to = Math.max(time_s, (samples[0]?.time_s ?? time_s) + WINDOW_S / 4);
  const from = Math.max(to - WINDOW_S, samples[0]?.time_s ?? time_s);
  const reach = Math.max(5, ...samples.map((s) => Math.abs(s.off_m) + s.error_m)) * 1.1;
  const draw = chart($("position-chart"), [from, to], [-reach, reach], (s) => clock(s));
  for (const { fault } of reactions) draw.stretch(fault.at_s, fault.at_s + fault.for_s, "fault");
  draw.band(samples.map((s) => [s.time_s, s.off_m === null ? null : s.off_m - s.error_m, s.off_m + s.error_m]), "interval");
  draw.line([[from, 0], [to, 0]], "ink", 1.5);
  draw.line(samples.map((s) => [s.time_s, s.off_m]), "plan");
}

function drawLatency({ latencies_ms }) {
  const sorted = latencies_ms.toSorted((a, b) => a - b);
  const share = (p) => sorted[Math.floor(p * (sorted.length - 1))].toFixed(1);
  setText("latency", sorted.length ? `median ${share(0.5)}, p99 ${share(0.99)}` : "");
  const top = Math.max(sorted.at(-1) ?? 0, 5) * 1.1;
  chart($("latency-chart"), [0, Math.max(latencies_ms.length - 1, 1)], [0, top], null)
    .line(latencies_ms.map((ms, k) => [k, ms]), "plan", 1);
}

/** Rows are kept and their texts replaced, so that the one under the pointer stays open. */
function showRows(id, rows) {
  const body = $(id);
  while (body.rows.length > rows.length) body.deleteRow(-1);
  rows.forEach(({ name, per_s, count, text }, k) => {
    const row = body.rows[k] ?? body.insertRow();
    [name, per_s.toFixed(1), count, text].forEach((value, j) => ((row.cells[j] ?? row.insertCell()).textContent = value));
    row.title = name;
  });
}

function offerFaults(kinds) {
  const groups = Object.groupBy(kinds, (kind) => Object.keys(GROUPS).find((name) => GROUPS[name].test(kind)));
  for (const [name, members] of Object.entries(groups)) {
    for (const kind of members) {
      const button = element("button", { id: `inject-${kind}`, textContent: capital(words(kind)) });
      button.onclick = () => {
        const [for_s, chance, by_s] = ["for-s", "chance", "by-s"].map((id) => $(id).valueAsNumber);
        act({ do: "inject", kind, for_s, chance, by_s });
      };
      faultButtons.set(kind, button);
    }
    $("faults").append(element("h3", {}, name), element("div", {}, ...members.map((kind) => faultButtons.get(kind))));
  }
}

function showFaults({ faults, reactions, time_s, over }) {
  if (!faultButtons.size) offerFaults(Object.keys(faults));
  for (const [kind, button] of faultButtons) {
    Object.assign(button, { disabled: !mayAct || over || Boolean(faults[kind]), title: faults[kind] });
    const isOn = ({ fault }) => fault.kind === kind && fault.at_s <= time_s && time_s < fault.at_s + fault.for_s;
    button.classList.toggle("on", reactions.some(isOn));
  }
}

/** Until the user chooses one, the list follows the train to the second signal ahead. */
function showSignals({ holdable, ahead, trip, over }) {
  if (signalsOfTrip !== trip) {
    signalsOfTrip = trip;
    $("signal").replaceChildren(...holdable.map((name) => element("option", { value: name }, name)));
    delete $("signal").dataset.chosen;
  }
  const next = ahead.signals.filter(([at]) => at > ahead.position_m).slice(0, 2).at(-1);
  if (next && !$("signal").dataset.chosen) $("signal").value = next[1];
  for (const id of ["signal", "hold", "release"]) $(id).disabled = !mayAct || over || !holdable.length;
}

function reactionText({ fault, withdrawn_s, back_s }, time_s) {
  if (time_s < fault.at_s) return "Still to come.";
  if (withdrawn_s === null) return "The advice went on.";
  const back = back_s === null ? "" : `, back ${back_s} s after the fault ended`;
  return `Advice withdrawn after ${withdrawn_s} s${back}.`;
}

function showLog({ reactions, holds, time_s }) {
  const entries = [
    ...reactions.map((each) => {
      const { at_s, kind, for_s } = each.fault;
      return [at_s, `${words(kind)} for ${for_s} s`, reactionText(each, time_s)];
    }),
    ...holds.map(({ from_s, signal, until_s }) => [from_s, `signal ${signal} held until ${clock(until_s)}`, ""]),
  ].sort((a, b) => b[0] - a[0]);
  const item = ([at, what, how]) => element("li", {}, `${clock(at)} ${what}`, element("span", {}, how));
  $("log").replaceChildren(...entries.map(item));
}

function statusOf(state) {
  if (!state.ahead) return "Starting the unit and the centre…";
  if (state.over) return "The run has ended.";
  if (state.paused) return "Paused";
  return state.speed_now < state.speed ? `Slowed to ${state.speed_now}×` : `Up to ${state.speed}× real time`;
}

function show(state) {
  if (!state) {
    setText("status", "The run has ended.");
    for (const button of document.querySelectorAll("button")) button.disabled = true;
    return;
  }
  setText("status", statusOf(state));
  setText("title", state.title ?? "");
  for (const button of [$("save"), $("pause"), ...$("speeds").children]) button.disabled = !mayAct;
  if (!state.ahead) return;
  for (const part of [showPace, showFigures, drawSpeed, drawPosition, drawLatency, showFaults, showSignals, showLog]) part(state);
  showRows("frames", state.frames);
  showRows("messages", state.messages);
}

const hold = (for_s) => act({ do: "hold", signal: $("signal").value, for_s });
$("hold").onclick = () => hold($("hold-s").valueAsNumber);
$("release").onclick = () => hold(0);
$("signal").onfocus = $("signal").onchange = () => ($("signal").dataset.chosen = "yes");
$("save").onclick = async () => {
  const answer = await act({ do: "save" });
  if (!answer) return;
  Object.assign($("saved"), { hidden: false, textContent: `coastwise run ${answer.scenario}` });
  toast("Saved. The command that runs it is above the list of faults.");
};
$("read-only").hidden = mayAct;
$("to-cab").hash = location.hash;
watch("console", 200, show);
