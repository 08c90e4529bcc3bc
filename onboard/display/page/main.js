// Draw the page whenever the unit, the driver or the device changes something.

import { showAdvice } from "./advice.js";
import { showCalls } from "./calls.js";
import { offerChoices, showChoices } from "./choices.js";
import { holdDevice, trouble } from "./device.js";
import { follow, latest } from "./feed.js";
import { knowNames } from "./names.js";
import { showOutlook } from "./outlook.js";
import { offerReplayControls, showReplay } from "./replay.js";
import { offerSettings } from "./settings.js";
import { showShape } from "./shapes.js";
import { showFigures, showHealth, showNotices } from "./status.js";
import { soundChanges, toneBlocked } from "./tone.js";

const REST_MS = 80; // between drawings, however fast a bench or a replay runs

let resting = false;
let owed = false;
let named = [];

function draw() {
  const { screen, outlook, route, duty, recording, replay } = latest;
  learnNames(route, duty);
  showChoices(duty, Boolean(replay));
  showReplay(replay);
  showAdvice(screen);
  soundChanges(screen?.advice);
  showFigures(screen, route);
  showCalls(duty, screen);
  showHealth(screen, duty?.sensors);
  showNotices(screen?.refusal, {
    ...trouble,
    aspectsUnknown: screen?.aspects_unknown,
    noRadio: screen?.advice.action && !screen.radio_ok,
    offered: screen?.mode === "offered" && duty?.services.length > 1,
    toneBlocked: toneBlocked(),
    notRecording: recording === "stopped",
  });
  showOutlook(screen, outlook, route);
}

function learnNames(route, duty) {
  if (named[0] === route && named[1] === duty) return;
  named = [route, duty];
  const places = [...(route?.stops ?? []), ...(route?.signals ?? [])].map(([, name]) => name);
  const calls = duty?.calls.map(({ name }) => name) ?? [];
  knowNames([...places, ...calls, ...(duty?.services.map(({ number }) => number) ?? [])]);
}

function changed() {
  owed = true;
  if (!latest.screen) draw(); // blanking cannot wait: a frozen tab runs no timers
  else if (!resting) drawAndRest();
}

function drawAndRest() {
  resting = owed;
  if (!owed) return;
  owed = false;
  setTimeout(drawAndRest, REST_MS);
  draw();
}

for (const svg of document.querySelectorAll("[data-shape]")) showShape(svg, svg.dataset.shape);
offerSettings(draw);
offerReplayControls(changed);
offerChoices(changed);
holdDevice(changed);
follow(changed);
addEventListener("resize", draw);
