// Keep the tablet awake and its screen filled, and know when the browser will not.

import { element } from "./text.js";

export const trouble = { noWakeLock: false, noFullscreen: !document.fullscreenEnabled };

export function holdDevice(changed) {
  let held = false;

  function report(key, applies) {
    trouble[key] = applies;
    changed();
  }

  // The lock is missing on plain HTTP to another machine, and is dropped when the tab hides.
  async function stayAwake() {
    if (held || document.hidden) return;
    held = true;
    try {
      const lock = await navigator.wakeLock.request("screen");
      lock.addEventListener("release", () => {
        held = false;
        report("noWakeLock", !document.hidden);
      });
    } catch {
      held = false;
    }
    report("noWakeLock", !held);
  }

  async function toggleFullscreen() {
    try {
      await (document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen());
      report("noFullscreen", false);
    } catch {
      report("noFullscreen", true);
    }
  }

  element("fullscreen").disabled = trouble.noFullscreen;
  element("fullscreen").addEventListener("click", toggleFullscreen);
  document.addEventListener("visibilitychange", stayAwake);
  document.addEventListener("click", stayAwake); // some browsers grant it only after a touch
  stayAwake();
}
