// The next calls, with their booked and expected times.

import { showName } from "./names.js";
import { element, made, showText } from "./text.js";
import { timeOfDay, words } from "./words.js";

const ROWS = 4;
const BEHIND_S = 30;

const rows = Array.from({ length: ROWS }, () => ["name", "time", "time"].map((kind) => made("span", kind)));
element("calls").append(...rows.flat());

export function showCalls(duty, screen) {
  const calls = screen ? upcoming(duty?.calls ?? [], screen) : [];
  rows.forEach(([name, booked, expected], k) => {
    const call = calls[k];
    const bookedS = call && (call.done ? call.departure_s : call.arrival_s ?? call.departure_s);
    const skipped = call?.state === "skipped";
    const expectedS = call?.done ? null : call?.expected_s;
    showName(name, call?.name ?? "");
    name.classList.toggle("skipped", skipped);
    showText(booked, bookedS == null ? "" : `${call.done ? `${words.departs} ` : ""}${timeOfDay(bookedS)}`);
    showText(expected, skipped || call?.state === "added" ? words.callStates[call.state] : expectedS == null ? "" : timeOfDay(expectedS));
    expected.classList.toggle("behind", expectedS != null && bookedS != null && laterBy(expectedS, bookedS) >= BEHIND_S);
  });
}

/** Those ahead, after the one at which the train stands. */
function upcoming(calls, { position_m, speed_kmh }) {
  const listed = calls.filter(({ state }) => state !== "passing");
  const here = listed.findLast(({ done }) => done);
  const standsThere = here?.departure_s != null && !speed_kmh && Math.abs((position_m ?? here.position_m) - here.position_m) < 300;
  const ahead = listed.filter((call) => !call.done && !(call.state === "skipped" && call.position_m < position_m));
  return standsThere ? [here, ...ahead] : ahead;
}

/** Across midnight too. */
const laterBy = (seconds, than) => ((((seconds - than + 43200) % 86400) + 86400) % 86400) - 43200;
