// The power and brake handle, by keyboard, mouse or touch.

import { $, act, element, setText } from "./shared.js";

const NOTCHES = 4;
const buttons = new Map();
let notch = 0, holdsSpeed = false, isLive = false, unanswered = 0;

function draw() {
  for (const [each, button] of buttons) button.setAttribute("aria-pressed", each === notch && !holdsSpeed);
  $("hold-speed").setAttribute("aria-pressed", holdsSpeed);
}

export async function moveHandle(to, holds_speed = false) {
  if (!isLive) return;
  [notch, holdsSpeed] = [Math.min(Math.max(to, -NOTCHES), NOTCHES), holds_speed];
  draw();
  unanswered++;
  await act({ do: "handle", notch, holds_speed });
  setTimeout(() => unanswered--, 1000);
}

/** The simulator's handle is believed unless this page has just moved it. */
export function showHandle(handle, live) {
  isLive = Boolean(handle) && live;
  $("handle").hidden = $("hold-speed").hidden = !handle;
  if (!handle) return;
  if (!unanswered) [notch, holdsSpeed] = [handle.notch, handle.held_kmh !== null];
  setText("hold-text", holdsSpeed && handle.held_kmh !== null ? `Holding ${handle.held_kmh}` : "Hold speed");
  for (const [each, button] of buttons) button.classList.toggle("advised", each === handle.advised);
  $("hold-speed").classList.toggle("advised", handle.advised === "hold");
  draw();
}

export function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || !isLive) return;
  const key = event.key.toLowerCase();
  if (["arrowup", "w"].includes(key)) moveHandle(notch + 1);
  else if (["arrowdown", "s"].includes(key)) moveHandle(notch - 1);
  else if (key === " ") moveHandle(0);
  else if (key === "h") moveHandle(0, true);
  else return;
  event.preventDefault();
}

for (let each = NOTCHES; each >= -NOTCHES; each--) {
  const [name, hue] = each > 0 ? [`Power ${each}`, "power"] : each < 0 ? [`Brake ${-each}`, "brake"] : ["Coast", "faint"];
  const button = element("button", { textContent: name, className: `of-${hue}` });
  button.style.setProperty("--share", Math.abs(each) / NOTCHES);
  button.onclick = (event) => event.detail || moveHandle(each); // from the keyboard only
  buttons.set(each, button);
}
$("handle").append(...buttons.values());
$("handle").onpointerdown = $("handle").onpointermove = (event) => {
  if (!event.buttons) return;
  const { top, height } = $("handle").getBoundingClientRect();
  const to = NOTCHES - Math.floor(((event.clientY - top) / height) * buttons.size);
  if (Math.abs(to) <= NOTCHES && (to !== notch || event.type === "pointerdown")) moveHandle(to);
};
$("hold-speed").onclick = () => moveHandle(0, !holdsSpeed);
