// The figures around the advice, the health of its sources, and notices.

import { showShape } from "./shapes.js";
import { element, showText, showTexts } from "./text.js";
import { distance, isLate, lateness, timeOfDay, whole, words } from "./words.js";

export function showFigures(screen, route) {
  const { time_s, position_m, speed_kmh, limit_kmh, stop, stop_m, late_s, net_kwh, energy_measured } = screen ?? {};
  const speed = whole(speed_kmh);
  const energy = whole(net_kwh);
  element("limit").classList.toggle("exceeded", limit_kmh != null && Math.round(speed_kmh) > Math.round(limit_kmh));
  element("late").classList.toggle("behind", isLate(late_s));
  showTexts({
    clock: timeOfDay(time_s),
    train: route?.train_id ?? "",
    "speed-value": speed,
    "speed-unit": speed && words.kmh,
    limit: whole(limit_kmh),
    stop: stop ?? "",
    "stop-distance": stop_m == null || position_m == null ? "" : distance(stop_m - position_m),
    late: lateness(late_s),
    energy: energy && (energy_measured ? energy : `≈ ${energy}`),
    "energy-unit": energy && words.kwh,
  });
}

export function showHealth(health) {
  for (const [source, name] of Object.entries(words.sources)) {
    const condition = health?.[source] ?? "unknown";
    const chip = element(source);
    chip.dataset.condition = condition;
    showShape(chip.firstChild, condition);
    showText(chip.lastChild, health ? `${name}: ${words.conditions[condition]}` : name);
  }
}

/** `applies` says, for each key of `words.notices`, whether to show it. */
export function showNotices(applies) {
  const texts = Object.entries(words.notices).filter(([key]) => applies[key]);
  showTexts({ notices: texts.map(([, text]) => text).join(" ") });
}
