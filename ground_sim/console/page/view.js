// The line ahead, seen from the side. Distance is compressed, so that near things are large.

import { blank, colour, distance } from "./shared.js";

const VIEW_M = 4000;
const NEAR_M = 120; // about as far as the scale stays even
const MAST_EVERY_M = 100;
const PLATFORM_M = 200;

export function drawView(canvas, ahead) {
  const { pen, width, height } = blank(canvas);
  const nose = Math.min(width * 0.16, 210), rail = height - 34, tall = Math.min(height * 0.36, 84);
  const scale = (width - nose - 30) / Math.log1p(VIEW_M / NEAR_M);
  const x = (at) => {
    const metres = at - ahead.position_m;
    return nose + scale * (metres > 0 ? Math.log1p(metres / NEAR_M) : metres / NEAR_M);
  };
  const font = getComputedStyle(canvas).fontFamily;

  function fill(style, path) {
    pen.fillStyle = style;
    pen.fill(new Path2D(path));
  }
  const box = (style, left, top, across, down) => fill(style, `M${left} ${top}h${across}v${down}h${-across}Z`);
  function disc(style, at, level, radius) {
    pen.fillStyle = style;
    pen.beginPath();
    pen.arc(at, level, radius, 0, 2 * Math.PI);
    pen.fill();
  }
  function write(text, at, level, style, size = 12, weight = 400) {
    Object.assign(pen, { font: `${weight} ${size}px ${font}`, fillStyle: style, textAlign: "center", textBaseline: "middle" });
    pen.fillText(text, at, level);
  }
  /** A label that would cover an earlier one is left out. */
  function labeller(level, style, weight) {
    const taken = [];
    return (text, at) => {
      pen.font = `${weight} 13px ${font}`;
      const half = pen.measureText(text).width / 2 + 4, middle = Math.min(Math.max(at, half), width - half);
      if (taken.some(([other, reach]) => Math.abs(other - middle) < reach + half)) return;
      taken.push([middle, half]);
      write(text, middle, level, style, 13, weight);
    };
  }

  function landscape() {
    const sky = pen.createLinearGradient(0, 0, 0, rail);
    sky.addColorStop(0, colour("sky"));
    sky.addColorStop(1, colour("haze"));
    box(sky, 0, 0, width, rail);
    for (const [name, rise, drift] of [["far-hills", 0.5, 0.03], ["near-hills", 0.24, 0.1]]) {
      let path = `M0 ${rail}`;
      for (let at = 0; at < width + 12; at += 12) {
        const along = at + drift * ahead.position_m + 900 * rise;
        path += `L${at} ${rail - rail * rise * (0.62 + 0.26 * Math.sin(along / 170) + 0.12 * Math.sin(along / 61))}`;
      }
      fill(colour(name), `${path}V${rail}Z`);
    }
    const first = Math.floor(ahead.position_m / MAST_EVERY_M) - 2;
    for (let k = first; k < first + 20; k++) {
      pen.globalAlpha = 0.4 * Math.min(1 - (k * MAST_EVERY_M - ahead.position_m) / (18 * MAST_EVERY_M), 1);
      box(colour("faint"), x(k * MAST_EVERY_M), rail - tall * 0.72, 1.5, tall * 0.72);
    }
    pen.globalAlpha = 1;
    box(colour("ground"), 0, rail, width, height - rail);
    box(colour("ink"), 0, rail - 1, width, 2);
  }

  function platforms() {
    for (const [at, name] of ahead.platforms) {
      const isNext = Math.abs(at - ahead.stop.position_m) < 1, from = x(at - PLATFORM_M), to = x(at + 20);
      const roof = rail - tall * 0.62;
      pen.globalAlpha = isNext ? 1 : 0.4;
      box(colour("plan"), from, roof, to - from, 5);
      for (let k = 0; k < 5; k++) box(colour("plan"), x(at - PLATFORM_M + 10 + k * 50), roof, 2, rail - roof);
      box(colour("plan"), from, rail - 9, to - from, 8);
      pen.globalAlpha = 1;
      if (isNext) {
        box(colour("ink"), x(at) - 1, rail - tall * 0.9, 2, tall * 0.9);
        box(colour("chosen"), x(at) - 21, rail - tall * 0.9 - 10, 42, 19);
        write("STOP", x(at), rail - tall * 0.9, colour("on-chosen"), 12, 700);
      }
    }
  }

  function limits() {
    for (const [at, kmh] of ahead.limits.toReversed()) {
      const level = rail - tall * 0.5;
      box(colour("faint"), x(at) - 1, level, 2, rail - level);
      disc("#111a24", x(at), level, 16);
      disc("#fff", x(at), level, 13.5);
      write(kmh, x(at), level + 0.5, "#111a24", 12, 700);
    }
  }

  function signals(below) {
    const top = rail - tall - 14, above = labeller(top - 11, colour("ink"), 700);
    for (const [at, , isRed] of ahead.signals.toReversed()) {
      box(colour("faint"), x(at) - 1.5, top, 3, rail - top);
      pen.fillStyle = "#111a24";
      pen.beginPath();
      pen.roundRect(x(at) - 11, top, 22, 40, 11);
      pen.fill();
      disc("#2c3540", x(at), top + (isRed ? 29 : 11), 7);
      const lamp = isRed ? "#ff3b30" : "#2fdc74";
      Object.assign(pen, { shadowColor: lamp, shadowBlur: 14 });
      disc(lamp, x(at), top + (isRed ? 11 : 29), 7);
      pen.shadowBlur = 0;
    }
    for (const [at, name, isRed] of ahead.signals.filter(([place]) => place > ahead.position_m)) {
      above(name.slice(0, 14), x(at));
      below(`${isRed ? "red, " : ""}${distance(at - ahead.position_m)}`, x(at));
    }
  }

  function train() {
    const top = rail - 36;
    fill(colour("chosen"), `M0 ${top}H${nose - 46}C${nose - 22} ${top} ${nose} ${top + 17} ${nose} ${rail - 9}V${rail - 4}H0Z`);
    fill(colour("haze"), `M${nose - 48} ${top + 6}Q${nose - 28} ${top + 6} ${nose - 16} ${top + 17}H${nose - 48}Z`);
    for (let at = nose - 82; at > -26; at -= 30) box(colour("haze"), at, top + 7, 22, 10);
    box(colour("plan"), 0, top + 22, nose - 6, 3);
    for (const back of [34, 50, 140, 156]) disc("#111a24", nose - back, rail - 5, 5);
  }

  /** Solid while the brake is on; otherwise it shows what a firm brake would do from now. */
  function stoppingMark({ notch, stops_in_m }) {
    if (stops_in_m === null || ahead.speed_kmh < 0.5) return;
    const at = Math.min(x(ahead.position_m + stops_in_m), width - 10);
    pen.globalAlpha = notch < 0 ? 1 : 0.6;
    Object.assign(pen, { strokeStyle: "#ff9d33", lineWidth: 4 });
    pen.setLineDash(notch < 0 ? [] : [6, 6]);
    pen.stroke(new Path2D(`M${nose} ${rail + 4}H${at}`));
    fill("#ff9d33", `M${at} ${rail - 1}l9 -15h-18Z`);
    pen.globalAlpha = 1;
  }

  const below = labeller(rail + 20, "#fff", 400);
  landscape();
  platforms();
  signals(below);
  limits(); // last, so that no mast hides a figure
  for (const [at, name] of ahead.platforms) {
    if (at > ahead.position_m - 30) below(name.length > 28 ? `${name.slice(0, 27)}…` : name, x(at));
  }
  train();
  if (ahead.handle) stoppingMark(ahead.handle);
}
