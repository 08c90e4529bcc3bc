// What the page says, in the driver's language.

import de from "./languages/de.js";
import en from "./languages/en.js";
import pl from "./languages/pl.js";
import uk from "./languages/uk.js";
import { shortened } from "./names.js";

export const LANGUAGES = { en, pl, de, uk };
export let words = en;

const LONGEST_NAME = 28; // more would push the rest of a sentence out
const ON_TIME_S = 3;

export function speak(language) {
  words = LANGUAGES[language];
  document.documentElement.lang = language;
  for (const box of document.querySelectorAll("[data-word]")) box.textContent = words[box.dataset.word];
  for (const box of document.querySelectorAll("[data-label]")) label(box, words[box.dataset.label]);
}

export function label(control, text) {
  control.setAttribute("aria-label", text);
  if (control.tagName !== "SECTION") control.title = text;
}

export const decimal = (text) => String(text).replace(".", words.decimalMark);
export const whole = (value) => (value == null ? "" : String(Math.round(value)).replace("-", "−"));
const twoDigits = (value) => String(Math.floor(value)).padStart(2, "0");

export function distance(metres) {
  const rounded = 10 * Math.round(Math.max(metres, 0) / 10);
  return rounded < 1000 ? `${rounded} ${words.m}` : `${decimal((metres / 1000).toFixed(1))} ${words.km}`;
}

export function duration(seconds) {
  const rounded = Math.max(Math.ceil(seconds), 0);
  return rounded < 180 ? `${rounded}\u00a0${words.s}` : `${Math.round(rounded / 60)}\u00a0${words.min}`;
}

export function timeOfDay(seconds) {
  if (seconds == null) return "––:––:––";
  const today = ((seconds % 86400) + 86400) % 86400;
  return [today / 3600, (today / 60) % 60, today % 60].map(twoDigits).join(":");
}

export const stopwatch = (seconds) => `${Math.floor(seconds / 60)}:${twoDigits(seconds % 60)}`;

/** A predicted wait, no finer than it is known; null if there is none or it has run out. */
export const forecast = (seconds) => (seconds > 2 ? duration(5 * Math.ceil(seconds / 5)) : null);

export const isLate = (seconds) => Math.round(seconds) >= ON_TIME_S;

export function lateness(seconds) {
  if (seconds == null) return "";
  const size = Math.round(Math.abs(seconds));
  if (size < ON_TIME_S) return words.onTime;
  return (seconds > 0 ? words.late : words.early)(duration(size));
}

export function reason({ advice, signals, in_hand_s, health }) {
  const { reasons } = words;
  const place = shortened(advice.place, LONGEST_NAME);
  const signal = signals.find(({ name }) => name === advice.place);
  if (advice.reason === "timetable" && in_hand_s >= 3) return words.inHand(duration(Math.round(in_hand_s)));
  if (advice.reason === "no_position" && health?.gnss) return words.awaitingFix;
  if (advice.reason === "stop" && !place) return words.nextStop;
  if (advice.reason === "signal_forecast") {
    if (!signal) return reasons.timetable;
    const wait = forecast(signal.clears_in_s);
    return wait ? reasons.signal_forecast(place, wait) : words.notClearYet(place);
  }
  const phrase = reasons[advice.reason] ?? "";
  return typeof phrase === "function" ? phrase(place) : phrase;
}
