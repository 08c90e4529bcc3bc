// The driver's choices: from the address, else as remembered, else from the device.

import { showShape } from "./shapes.js";
import { element } from "./text.js";
import { enableTone } from "./tone.js";
import { LANGUAGES, label, speak, words } from "./words.js";

const THEMES = ["auto", "day", "night"];
const darkDevice = matchMedia("(prefers-color-scheme: dark)");
const address = new URLSearchParams(location.search);

function recall(key) {
  try {
    return localStorage.getItem(`coastwise.${key}`);
  } catch {
    return null; // storage is switched off
  }
}

function remember(key, value) {
  try {
    localStorage.setItem(`coastwise.${key}`, value);
  } catch {
    // the choice lasts until the page is loaded again
  }
  if (address.has(key)) {
    address.set(key, value); // or a reload would undo the choice
    history.replaceState(null, "", `?${address}${location.hash}`);
  }
}

const first = (key, allowed, ...defaults) =>
  [address.get(key), recall(key), ...defaults].find((value) => allowed.includes(value));

/** Apply the choices and wire up their controls. `changed` is called after each. */
export function offerSettings(changed) {
  const browserLanguages = navigator.languages.map((tag) => tag.split("-")[0].toLowerCase());
  const chosen = {
    lang: first("lang", Object.keys(LANGUAGES), ...browserLanguages, "en"),
    theme: first("theme", THEMES, "auto"),
    tone: recall("tone") === "on" ? "on" : "off",
    brightness: Number(recall("brightness")) || 100,
  };
  const [language, theme, tone, brightness] = ["language", "theme", "tone", "brightness"].map(element);

  function apply() {
    speak(chosen.lang);
    language.value = chosen.lang;
    const automatic = darkDevice.matches ? "night" : "day";
    document.documentElement.dataset.theme = chosen.theme === "auto" ? automatic : chosen.theme;
    showShape(theme.firstChild, chosen.theme);
    label(theme, words.themes[chosen.theme]);
    enableTone(chosen.tone === "on", changed);
    tone.setAttribute("aria-pressed", chosen.tone === "on");
    showShape(tone.firstChild, chosen.tone === "on" ? "sound" : "silent");
    brightness.value = chosen.brightness; // the slider keeps it within range
    element("dimmer").style.opacity = 1 - brightness.value / 100;
    changed();
  }

  function choose(key, value) {
    chosen[key] = value;
    remember(key, value);
    apply();
  }

  function nextTheme() {
    const order = darkDevice.matches ? THEMES : ["auto", "night", "day"]; // the first tap shows
    return order[(order.indexOf(chosen.theme) + 1) % order.length];
  }

  language.append(...Object.entries(LANGUAGES).map(([code, { shortName }]) => new Option(shortName, code)));
  language.addEventListener("change", () => choose("lang", language.value));
  theme.addEventListener("click", () => choose("theme", nextTheme()));
  tone.addEventListener("click", () => choose("tone", chosen.tone === "on" ? "off" : "on"));
  brightness.addEventListener("input", () => choose("brightness", brightness.value));
  darkDevice.addEventListener("change", apply);
  apply();
}
