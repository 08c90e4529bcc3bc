// The dispatcher's page: ask the centre for its view each second, and send it the user's actions.

import { clock, draw } from "./graph.js";

const element = (id) => document.getElementById(id);
const token = new URLSearchParams(location.hash.slice(1)).get("token");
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

function told({ what, place, time_s, kmh }) {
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
  const alarm = view.alarm && `Nothing more is granted: ${view.alarm}`;
  trouble(alarm || (still ? "Nothing is heard from the field" : ""));
  element("clock").textContent = view.time_s === null ? "" : clock(view.time_s);
  element("control").textContent = `${view.control} block`;
  draw(element("graph"), view);

  const trains = view.trains.filter((train) => train.state !== "arrived");
  const named = (select, names) => keep(select, names, String, (name) => new Option(name, name));
  keep(element("route"), view.routes, (_, k) => String(k), (name, k) => new Option(name, k));
  named(element("hold").elements.train, trains.map((train) => train.id));
  named(element("limit").elements.line, view.lines.map((line) => line.name));
  element("trains").replaceChildren(...trains.map(trainRow));
  keep(
    element("conflicts"),
    view.conflicts,
    ({ waiting, other }) => JSON.stringify([waiting, other]),
    () => make("li", {}, make("span"), make("button", {}, "Swap")),
    (item, { waiting, other, section, place, time_s, wait_s }) => {
      const [text, button] = item.children;
      text.textContent = `${clock(time_s)} ${place}: ${waiting} waits ${minutes(wait_s)} for ${other}`;
      button.onclick = () => act({ type: "swap", first: waiting, second: other, section });
    },
  );
}

function trouble(text) {
  element("trouble").textContent = text;
  document.body.classList.toggle("stale", Boolean(text));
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
onSubmit("limit", ({ line, kmh }, lift) => ({ type: "limit", line: line.value, kmh: lift ? null : kmh.valueAsNumber }));
element("route").onchange = refresh;
for (;;) {
  await refresh();
  await new Promise((resolve) => setTimeout(resolve, 1000));
}
