// The dispatcher's page: ask the centre for its view each second, and send it the user's actions.

import { clock, draw } from "./graph.js";

const element = (id) => document.getElementById(id);
const token = new URLSearchParams(location.hash.slice(1)).get("token");
const BY_POSTS = "Between kilometre posts";
const STILL_MS = 10_000;
let shown = { time_s: null, since: Date.now() };

function make(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const minutes = (seconds) => `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;

// Children are kept by key, so that an open menu or a pressed button outlives an update.
function keep(parent, items, keyOf, create, update = () => {}) {
  const old = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  const wanted = items.map((item, k) => {
    const child = old.get(keyOf(item, k)) ?? create(item, k);
    child.dataset.key = keyOf(item, k);
    update(child, item);
    return child;
  });
  for (const child of old.values()) if (!wanted.includes(child)) child.remove();
  wanted.forEach((child, k) => parent.children[k] !== child && parent.insertBefore(child, parent.children[k]));
}

function told({ what, place, time_s, kmh, track }) {
  if (what === "track") return `Track ${track} at ${place}`;
  if (what === "connection") return `Waits at ${place} for a connection until ${clock(time_s)}`;
  if (what === "limit") return `${kmh} km/h on ${place}`;
  if (what === "clears") return `${place} expected to clear at ${clock(time_s)}`;
  if (what === "pass by") return `Pass ${place} by ${clock(time_s)}`;
  return `${what === "depart" ? "Leave" : "Pass"} ${place} not before ${clock(time_s)}`;
}

function trainRow(train) {
  const { id, state, held, late_s } = train;
  const now = state === "running" ? `${train.speed_kmh} km/h` : state;
  const late = late_s === null ? "" : late_s < 15 ? "on time" : `+${minutes(late_s)}`;
  const cells = [id, held ? `${now}, held` : now, late, train.told.map(told).join("\n")];
  const row = make("tr", { className: held ? "held" : state }, ...cells.map((text) => make("td", {}, text)));
  row.dataset.train = id;
  return row;
}

function show(view) {
  if (view.time_s !== shown.time_s) shown = { time_s: view.time_s, since: Date.now() };
  const still = view.time_s === null || Date.now() - shown.since > STILL_MS;
  const alarm = view.alarm && `Nothing is granted: ${view.alarm}`;
  trouble(alarm || (still ? "Nothing is heard from the field" : ""), still);
  element("clock").textContent = view.time_s === null ? "" : clock(view.time_s);
  element("control").textContent = `${view.control} block`;
  draw(element("graph"), view);

  const trains = view.trains.filter((train) => train.state !== "arrived");
  const named = (select, names) => keep(select, names, String, (name) => new Option(name, name));
  keep(element("route"), view.routes, (_, k) => String(k), (name, k) => new Option(name, k));
  named(element("hold").elements.train, trains.map((train) => train.id));
  named(element("limit").elements.line, [...view.lines.map((line) => line.name), BY_POSTS]);
  const { line, from, to } = element("limit").elements;
  for (const [k, post] of [from, to].entries()) {
    post.disabled = line.value !== BY_POSTS;
    post.required = true;
    post.placeholder = (view.posts_m[k] / 1000).toFixed(1);
  }
  withButtons("limits", view.limits, "Lift", ({ name }) => name, ({ name, kmh }) => [
    `${kmh} km/h on ${name}`,
    { type: "limit", line: name, kmh: null },
  ]);
  withButtons("missing", view.missing, "It is off the network", String, (train) => [
    `${train} is not accounted for`,
    { type: "absent", train },
  ]);
  const notice = ({ time_s, text, repeats }) =>
    make("li", {}, `${clock(time_s)} ${text}${repeats ? ` (${repeats + 1} times)` : ""}`);
  element("notices").replaceChildren(...view.notices.map(notice));
  element("trains").replaceChildren(...trains.map(trainRow));
  const pair = ({ waiting, other }) => JSON.stringify([waiting, other]);
  withButtons("conflicts", view.conflicts, "Swap", pair, ({ waiting, other, section, place, time_s, wait_s }) => [
    `${clock(time_s)} ${place}: ${waiting} waits ${minutes(wait_s)} for ${other}`,
    { type: "swap", first: waiting, second: other, section },
  ]);
}

// `describe` gives an item's text, and the action that its button sends.
function withButtons(id, items, label, keyOf, describe) {
  const create = () => make("li", {}, make("span"), make("button", {}, label));
  keep(element(id), items, keyOf, create, ({ children: [span, button] }, item) => {
    const [text, action] = describe(item);
    span.textContent = text;
    button.onclick = () => act(action);
  });
}

function trouble(text, isStale = true) {
  element("trouble").textContent = text;
  document.body.classList.toggle("stale", isStale);
}

async function refresh() {
  const signal = AbortSignal.timeout(STILL_MS);
  const view = await fetch(`state?route=${element("route").value || 0}`, { signal })
    .then((response) => response.json())
    .catch(() => null);
  if (view) show(view);
  else trouble("No connection to the centre");
}

async function act(action) {
  const headers = { Authorization: `Bearer ${token}` };
  const response = await fetch("act", { method: "POST", headers, body: JSON.stringify(action) }).catch(() => null);
  element("answer").textContent = response ? await response.text() : "Not sent: no connection";
  element("answer").className = response?.ok ? "" : "refused";
  await refresh();
}

function onSubmit(id, action) {
  element(id).onsubmit = (event) => {
    event.preventDefault();
    act(action(event.target.elements, event.submitter?.name === "lift"));
  };
}

onSubmit("hold", ({ train, minutes }, lift) => ({ type: "hold", train: train.value, minutes: lift ? 0 : minutes.valueAsNumber }));
onSubmit("limit", ({ line, from, to, kmh }) => {
  const posts = { route: Number(element("route").value), from_km: from.valueAsNumber, to_km: to.valueAsNumber };
  return { type: "limit", kmh: kmh.valueAsNumber, ...(line.value === BY_POSTS ? posts : { line: line.value }) };
});
element("limit").elements.line.onchange = refresh;
element("route").onchange = refresh;
for (;;) {
  await refresh();
  await new Promise((resolve) => setTimeout(resolve, 1000));
}
