// The figures around the advice, the health of its sources, and notices.

import { showName } from "./names.js";
import { showShape } from "./shapes.js";
import { element, showText, showTexts } from "./text.js";
import { distance, isLate, lateness, timeOfDay, whole, words } from "./words.js";

export function showFigures(screen, route) {
  const { time_s, day_s, position_m, speed_kmh, limit_kmh, stop, stop_m, late_s, net_kwh, energy_measured } = screen ?? {};
  const speed = whole(speed_kmh);
  const energy = whole(net_kwh);
  element("limit").classList.toggle("exceeded", limit_kmh != null && Math.round(speed_kmh) > Math.round(limit_kmh));
  element("late").classList.toggle("behind", isLate(late_s));
  showName(element("train"), route?.train_id ?? "");
  showName(element("stop"), stop ?? "");
  showTexts({
    clock: timeOfDay(day_s ?? time_s),
    "speed-value": speed,
    "speed-unit": speed && words.kmh,
    limit: whole(limit_kmh),
    "stop-distance": stop_m == null || position_m == null ? "" : distance(stop_m - position_m),
    late: lateness(late_s),
    energy: energy && (energy_measured ? energy : `≈ ${energy}`),
    "energy-unit": energy && words.kwh,
  });
}

/** `fitted` names the sources that this unit has. */
export function showHealth(screen, fitted = ["odometry", "balises", "radio"]) {
  const health = screen?.health;
  const clock = words.clocks[screen?.clock];
  showTexts({ "clock-source": clock ? `${clock}${health.clock === "doubtful" ? "?" : ""}` : "" });
  for (const source of Object.keys(words.sources)) element(source).hidden = !fitted.includes(source);
  for (const [source, name] of Object.entries(words.sources)) {
    const condition = health?.[source] ?? "unknown";
    const chip = element(source);
    chip.dataset.condition = condition;
    showShape(chip.firstChild, condition);
    showText(chip.lastChild, health ? `${name}: ${words.conditions[condition]}` : name);
  }
}

/** `applies` says, for each key of `words.notices`, whether to show it. */
export function showNotices(refusal, applies) {
  const texts = Object.entries(words.notices).filter(([key]) => applies[key]);
  const refused = refusal ? [`${words.refusals[refusal.what]}: ${refusal.cause}.`] : [];
  element("notices").classList.toggle("refusal", Boolean(refusal));
  showTexts({ notices: [...refused, ...texts.map(([, text]) => text)].join(" ") });
}
