// Draw the page whenever the unit, the driver or the device changes something.

import { showAdvice } from "./advice.js";
import { holdDevice, trouble } from "./device.js";
import { follow, latest } from "./feed.js";
import { showOutlook } from "./outlook.js";
import { offerReplayControls, showReplay } from "./replay.js";
import { offerSettings } from "./settings.js";
import { showShape } from "./shapes.js";
import { showFigures, showHealth, showNotices } from "./status.js";
import { soundChanges, toneBlocked } from "./tone.js";

const REST_MS = 80; // between drawings, however fast a bench or a replay runs

let resting = false;
let owed = false;

function draw() {
  const { screen, outlook, route, recording, replay } = latest;
  showReplay(replay);
  showAdvice(screen);
  soundChanges(screen?.advice);
  showFigures(screen, route);
  showHealth(screen?.health);
  showNotices({
    ...trouble,
    aspectsUnknown: screen?.aspects_unknown,
    noRadio: screen?.advice.action && !screen.radio_ok,
    toneBlocked: toneBlocked(),
    notRecording: recording === "stopped",
  });
  showOutlook(screen, outlook, route);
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
holdDevice(changed);
follow(changed);
addEventListener("resize", draw);
