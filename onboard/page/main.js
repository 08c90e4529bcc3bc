// Show the newest screen from the unit, and nothing once it is old.

import { drawOutlook } from "./outlook.js";
import { ACTIONS, lateness, reason } from "./words.js";

const STALE_MS = 1500;
const SHAPES = {
  power: "M50 8 96 88H4Z",
  hold: "M6 24H94V42H6ZM6 58H94V76H6Z",
  coast: "M50 6a44 44 0 1 0 .1 0ZM50 22a28 28 0 1 0 .1 0Z",
  brake: "M50 92 96 12H4Z",
  wait: "M20 10H42V90H20ZM58 10H80V90H58Z",
};

const element = (id) => document.getElementById(id);
const kmh = (value) => (value == null ? "" : `${Math.round(value)} km/h`);
let screen = null;
let outlook = null;
let expiry;
let frame;

function draw() {
  const action = screen?.advice.action;
  const texts = {
    action: ACTIONS[action] ?? "No advice",
    target: kmh(screen?.advice.target_kmh),
    reason: screen ? reason(screen) : "No connection to the unit",
    next: screen?.next_action ? `${ACTIONS[screen.next_action]} in ${Math.ceil(screen.next_in_s)} s` : "",
    stop: screen?.stop ?? "",
    late: screen ? lateness(screen.late_s) : "",
    speed: kmh(screen?.speed_kmh),
    limit: kmh(screen?.limit_kmh),
    radio: action && !screen.radio_ok ? "No radio: timetable advice only" : "",
  };
  for (const [id, text] of Object.entries(texts)) {
    if (element(id).textContent !== text) element(id).textContent = text;
  }
  element("shape").setAttribute("d", SHAPES[action] ?? "");
  drawOutlook(element("outlook"), outlook, screen);
}

function blank() {
  screen = null;
  draw();
}

function connect() {
  const events = new EventSource("/events");
  events.addEventListener("outlook", ({ data }) => (outlook = JSON.parse(data)));
  events.addEventListener("screen", ({ data }) => {
    if (document.hidden) return;
    screen = JSON.parse(data);
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(draw);
    watch(events);
  });
  watch(events);
}

// A link that dies in silence raises no error, so silence itself starts a new connection.
function watch(events) {
  clearTimeout(expiry);
  expiry = setTimeout(() => {
    blank();
    events.close();
    connect();
  }, STALE_MS);
}

document.addEventListener("visibilitychange", blank); // a frozen tab keeps its last picture
connect();
