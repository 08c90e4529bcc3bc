// Mark a recorded trip as such, and control its playback.

import { post, token } from "./post.js";
import { showShape } from "./shapes.js";
import { element, showTexts } from "./text.js";
import { label, stopwatch, words } from "./words.js";

const SPEEDS = [0.5, 1, 2, 5, 10, 20, 50, 100];
const [play, speed, seek] = ["replay-play", "replay-speed", "replay-seek"].map(element);

let playing = false;
let shownSpeed = null;
let dragging = false;
let underWay = 0; // commands not answered yet: until then the controls keep what was asked
let failure = null;

export function showReplay(replay) {
  document.body.classList.toggle("replay", Boolean(replay));
  element("replay").hidden = element("replay-mark").hidden = !replay;
  if (!replay) return;
  const trouble = token() ? failure : "noToken";
  for (const control of [play, speed, seek]) control.disabled = trouble === "noToken" || trouble === "refused";
  playing = replay.playing;
  showShape(play.firstChild, playing ? "pause" : "play");
  label(play, playing ? words.pause : words.play);
  seek.max = replay.duration_s;
  if (!dragging && !underWay) seek.value = replay.elapsed_s;
  if (shownSpeed !== replay.speed && !underWay) {
    shownSpeed = replay.speed;
    const speeds = [...new Set([...SPEEDS, shownSpeed])].sort((a, b) => a - b);
    speed.replaceChildren(...speeds.map((factor) => new Option(`${factor}×`, factor)));
    speed.value = shownSpeed;
  }
  showTexts({
    "replay-time": `${stopwatch(seek.valueAsNumber)} / ${stopwatch(replay.duration_s)}`,
    "replay-note": words.actingTrouble[trouble] ?? "",
  });
}

export function offerReplayControls(changed) {
  async function command(body) {
    underWay++;
    failure = await post("/replay", body);
    if (failure) shownSpeed = null;
    underWay--;
    changed();
  }

  play.addEventListener("click", () => command({ playing: !playing }));
  speed.addEventListener("change", () => command({ speed: Number(speed.value) }));
  seek.addEventListener("input", () => {
    dragging = true;
    changed();
  });
  seek.addEventListener("change", () => {
    dragging = false;
    command({ seek_s: seek.valueAsNumber });
  });
  // A drag that ends where it began raises no change; one that does not has raised it by now.
  for (const end of ["pointerup", "pointercancel"]) {
    seek.addEventListener(end, () => setTimeout(() => (dragging = false), 200));
  }
  addEventListener("hashchange", () => {
    failure = null;
    changed();
  });
}
