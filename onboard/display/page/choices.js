// What the driver can tell the unit: the train number, the calls, the consist and a limit.
// The panel takes the place of the look-ahead, and never covers the advice.

import { post, token } from "./post.js";
import { element, made, showTexts } from "./text.js";
import { decimal, timeOfDay, whole, words } from "./words.js";

const TABS = ["service", "calls", "consist", "limits"];
const MOST_LISTED = 60;
const search = element("search");

let tab = null; // none while the panel is shut
let duty = null;
let drawn = [];
let failure = null;
let redraw = () => {};

export function showChoices(newest, isReplay) {
  duty = newest;
  element("choose").disabled = !duty || isReplay;
  if (element("choose").disabled) tab = null;
  document.body.classList.toggle("choosing", Boolean(tab));
  element("choices").hidden = !tab;
  if (!tab) return;
  const trouble = token() ? failure : "noToken";
  element("choice-pages").disabled = trouble === "noToken" || trouble === "refused";
  showTexts({ "choice-note": words.actingTrouble[trouble] ?? "" });
  for (const name of TABS) {
    element(`tab-${name}`).setAttribute("aria-pressed", name === tab);
    element(`page-${name}`).hidden = name !== tab;
  }
  // Expected times change often, and a list that is rebuilt under a finger loses its tap.
  const calls = duty.calls.map((call) => ({ ...call, expected_s: null }));
  const content = [JSON.stringify({ ...duty, calls }), tab, search.value, words];
  if (content.every((part, k) => part === drawn[k])) return;
  drawn = content;
  ({ service: listServices, calls: listCalls, consist: listConsists, limits: listLimits })[tab]();
}

export function offerChoices(changed) {
  redraw = changed;
  const show = (name) => () => {
    tab = name;
    search.value = "";
    changed();
  };
  element("choose").addEventListener("click", () => show(tab ? null : "service")());
  element("choices-close").addEventListener("click", show(null));
  for (const name of TABS) element(`tab-${name}`).addEventListener("click", show(name));
  search.addEventListener("input", changed);
  element("limit-form").addEventListener("submit", enterLimit);
  element("limit-form").addEventListener("input", ({ target }) => target.setCustomValidity(""));
  addEventListener("hashchange", () => {
    failure = null;
    changed();
  });
}

async function choose(kind, fields) {
  failure = await post("/driver", { kind, service: duty.service, ...fields });
  redraw();
  return !failure;
}

function button(text, action, pressed) {
  const control = made("button", "wide", text);
  control.type = "button";
  control.addEventListener("click", action);
  if (pressed != null) control.setAttribute("aria-pressed", pressed);
  return control;
}

function row(title, detail, control) {
  const [item, text] = [made("li"), made("div")];
  text.append(made("strong", "", title), made("small", "", detail));
  item.append(text, ...(control ? [control] : []));
  return item;
}

const minute = (seconds) => timeOfDay(seconds).slice(0, 5);
const plain = (text) => text.normalize("NFD").replace(/[\p{M}\s]/gu, "").toLowerCase();

function listServices() {
  const wanted = plain(search.value);
  const current = duty.services.findIndex(({ number }) => number === duty.service);
  const fromNow = [...duty.services.slice(current), ...duty.services.slice(0, current)];
  const found = fromNow.filter(({ number, origin, destination }) =>
    [number, origin, destination].some((text) => plain(text).includes(wanted)),
  );
  const rows = found.slice(0, MOST_LISTED).map(({ number, origin, destination, departure_s, arrival_s }) => {
    const isCurrent = number === duty.service;
    const pick = button(isCurrent ? words.current : words.pick, () => choose("service", { service: number }), isCurrent);
    return row(number, `${minute(departure_s)} ${origin} → ${minute(arrival_s)} ${destination}`, pick);
  });
  element("service-list").replaceChildren(...(rows.length ? rows : [row(words.noneFound, "")]));
}

function listCalls() {
  const rows = duty.calls.map(({ name, position_m, state, arrival_s, departure_s, done }, k) => {
    const stops = state === "booked" || state === "added";
    const times = [arrival_s, departure_s].filter((seconds) => seconds != null).map(timeOfDay).join(" – ");
    const change = button(stops ? words.skip : words.stopHere, () => choose("call", { position_m, stops: !stops }));
    const isFixed = done || k === 0 || k === duty.calls.length - 1;
    return row(name, [times, words.callStates[state]].filter(Boolean).join(", "), isFixed ? null : change);
  });
  element("call-list").replaceChildren(...rows);
}

function listConsists() {
  const set = (train, units) => () => choose("consist", { train, units });
  const counts = Array.from({ length: duty.most_units }, (_, k) => k + 1);
  element("unit-counts").replaceChildren(...counts.map((n) => button(`${n}×`, set(duty.train, n), n === duty.units)));
  const rows = duty.trains.map((name) => {
    const isCurrent = name === duty.train;
    return row(name, "", button(isCurrent ? words.current : words.pick, set(name, duty.units), isCurrent));
  });
  element("train-list").replaceChildren(...rows);
}

// Limits are entered and listed by the kilometre posts beside the line.
const stretches = () => [[0, ...duty.posts], ...duty.post_jumps];

function postKm(positionM) {
  const [atM, postM, sign] = stretches().filter(([startM], k) => k === 0 || startM <= positionM).at(-1);
  return decimal(((postM + sign * (positionM - atM)) / 1000).toFixed(2));
}

// A post stands at two positions where the posts jump back, and at none where they jump over it.
function positionsM(km) {
  const all = stretches();
  const found = all.map(([atM, postM, sign]) => atM + sign * (1000 * km - postM));
  const inside = found.filter((m, k) => m >= all[k][0] - 1e-3 && m <= (all[k + 1]?.[0] ?? Infinity) + 1e-3);
  const onTheWay = inside.filter((m) => m <= duty.calls.at(-1).position_m + 1);
  if (onTheWay.length) return onTheWay;
  return inside.length ? inside : found.slice(0, 1).filter((m) => m < 0).map((m) => Math.max(m, -1e4));
}

function listLimits() {
  const rows = duty.limits.map(({ from_m, to_m, speed_kmh, by_driver }) => {
    const lift = button(words.lift, () => choose("limit", { from_m, to_m, speed_kmh: null }));
    const stretch = `${words.km} ${postKm(from_m)} – ${postKm(to_m)}${by_driver ? "" : `, ${words.fromCentre}`}`;
    return row(`${whole(speed_kmh)} ${words.kmh}`, stretch, by_driver ? lift : null);
  });
  const [first, last] = [duty.calls[0], duty.calls.at(-1)].map(({ position_m }) => postKm(position_m));
  Object.assign(element("limit-from"), { placeholder: first });
  Object.assign(element("limit-to"), { placeholder: last });
  element("limit-list").replaceChildren(...rows);
}

async function enterLimit(event) {
  event.preventDefault();
  const fields = ["limit-from", "limit-to", "limit-speed"].map(element);
  const [from, to, speed_kmh] = fields.map(({ value }) => Number(value.replace(",", ".").trim() || NaN));
  const [fromsM, tosM] = [from, to].map((km) => (Number.isFinite(km) ? positionsM(km) : []));
  const endsM = [...fromsM, ...tosM];
  const wrong = [fromsM.length > 0, tosM.length > 0 && to !== from, speed_kmh >= 5 && speed_kmh <= 400].indexOf(false);
  if (wrong >= 0) {
    fields[wrong].setCustomValidity(words.badNumber);
    fields[wrong].reportValidity();
  } else if (await choose("limit", { from_m: Math.min(...endsM), to_m: Math.max(...endsM), speed_kmh })) {
    event.target.reset();
  }
}
