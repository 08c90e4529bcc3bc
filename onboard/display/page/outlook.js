// The look-ahead. Distance runs upwards, compressed with range; speed runs to the right.
// From left to right: distance, gradient, limits with the plan, and the line with its places.

import { fitting } from "./names.js";
import { place } from "./placing.js";
import { SHAPES } from "./shapes.js";
import { element, made } from "./text.js";
import { decimal, distance, forecast, whole, words } from "./words.js";

const RANGE_M = 8000;
const NEAR_M = 600; // the scale is nearly linear up to here
const SCALE_KM = [0, 0.5, 1, 2, 4, 8];

export function showOutlook(screen, outlook, route) {
  if (!element("outlook").clientWidth) return; // the driver's choices are in its place
  const chart = new Chart(screen?.position_m ?? 0);
  drawScale(chart);
  if (screen?.position_m != null) {
    const limits = route?.limits ?? outlook?.position_m.map((m, k) => [m, outlook.limit_kmh[k]]) ?? [];
    const endM = route?.stops.at(-1)?.[0] ?? outlook?.position_m.at(-1) ?? Infinity;
    chart.topKmh = limits.reduce((top, [, kmh]) => Math.max(top, kmh), 40);
    drawGradients(chart, chart.sections(route?.gradients ?? [], endM));
    drawLimits(chart, chart.sections(limits, endM));
    if (outlook && screen.advice.action) drawPlan(chart, outlook);
    drawPlaces(chart, places(screen, route));
    drawTrain(chart, screen.speed_kmh);
  }
  chart.show();
}

/** One drawing: its scales, and what is on it so far. Lengths are in rem. */
class Chart {
  #shapes = [];
  #labels = [];
  #rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  #family = getComputedStyle(document.body).fontFamily;
  topKmh = 1;

  constructor(hereM) {
    const { clientWidth, clientHeight } = element("outlook");
    this.hereM = hereM;
    this.width = clientWidth / this.#rem;
    this.top = 3.25;
    this.bottom = clientHeight / this.#rem - 1.5;
    this.slopeX = 3.25;
    this.zeroX = 6.75;
    this.trackX = this.width - Math.max(11, this.width * 0.3);
  }

  x(kmh) {
    return this.zeroX + Math.min(kmh / this.topKmh, 1.05) * (this.trackX - 2.5 - this.zeroX);
  }

  y(m) {
    const share = Math.log1p(Math.max(m - this.hereM, 0) / NEAR_M) / Math.log1p(RANGE_M / NEAR_M);
    return this.bottom - Math.min(share, 1) * (this.bottom - this.top);
  }

  /** The sections in view of a list of [start, value], with equal neighbours joined. */
  sections(steps, endM) {
    return steps
      .filter(([, value], k) => value !== steps[k - 1]?.[1])
      .map(([from, value], k, all) => ({ from, to: all[k + 1]?.[0] ?? endM, value }))
      .filter(({ from, to }) => to > Math.max(from, this.hereM) && from < this.hereM + RANGE_M);
  }

  line(kind, points, tag = "polyline") {
    this.#add(tag, { class: kind, points: points.flat().map((length) => length * this.#rem).join(" ") });
  }

  box(kind, left, right, near, far) {
    this.line(kind, [[left, near], [right, near], [right, far], [left, far]], "polygon");
  }

  symbol(shape, x, y, size, kind = shape) {
    const [left, top, scale] = [x - size / 2, y - size / 2, size / 24].map((length) => length * this.#rem);
    this.#add("path", { class: kind, d: SHAPES[shape], transform: `translate(${left} ${top}) scale(${scale})` });
  }

  label(kind, { left, width, middle, height }, text, detail) {
    const box = made("div", kind);
    for (const [side, length] of Object.entries({ left, width, height, top: middle - height / 2 })) {
      box.style[side] = `${length}rem`;
    }
    const font = `${detail ? 700 : 400} ${(detail ? 1.25 : 1) * this.#rem}px ${this.#family}`;
    box.append(kind.startsWith("place") ? made("span", "name", fitting(text, font, width * this.#rem)) : made("span", "", text));
    if (detail) box.append(made("span", "detail", detail));
    this.#labels.push(box);
  }

  show() {
    element("chart").replaceChildren(...this.#shapes);
    element("chart-labels").replaceChildren(...this.#labels);
  }

  #add(tag, attributes) {
    const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    this.#shapes.push(shape);
  }
}

function drawScale(chart) {
  const { slopeX, zeroX, trackX } = chart;
  const heading = { middle: 1.375, height: 1.5 };
  chart.label("scale", { ...heading, left: 0.25, width: 2.5 }, words.km);
  chart.label("heading", { ...heading, left: slopeX, width: 3 }, "‰");
  chart.label("heading", { ...heading, left: zeroX, width: trackX - 2.5 - zeroX }, words.kmh);
  for (const km of SCALE_KM) {
    const middle = chart.y(chart.hereM + 1000 * km);
    chart.label("scale", { left: 0.25, width: 2.5, middle, height: 1.25 }, decimal(km));
    chart.line("grid", [[slopeX - 0.25, middle], [trackX, middle]]);
  }
  chart.line("track", [[trackX, chart.bottom], [trackX, chart.top]]);
}

function drawGradients(chart, sections) {
  for (const { from, to, value } of sections) {
    const [near, far, permil] = [chart.y(from), chart.y(to), Math.round(value)];
    if (permil === 0) continue;
    chart.box(`slope ${permil > 0 ? "rising" : "falling"}`, chart.slopeX, chart.slopeX + 3, near, far);
    if (near - far < 1.25) continue;
    const at = { left: chart.slopeX, width: 3, middle: (near + far) / 2, height: 1.25 };
    chart.label("gradient", at, `${permil > 0 ? "↗" : "↘"}${Math.abs(permil)}`);
  }
}

function drawLimits(chart, sections) {
  if (!sections.length) return;
  const edge = sections.flatMap(({ from, to, value }) => [from, to].map((m) => [chart.x(value), chart.y(m)]));
  chart.line("allowed", [[chart.zeroX, edge[0][1]], ...edge, [chart.zeroX, edge.at(-1)[1]]], "polygon");
  chart.line("limit", edge);
  const signs = sections.slice(1).map(({ from, value }, k) => ({
    y: chart.y(from) - 0.875,
    height: 1.75,
    value,
    lower: value < sections[k].value,
  }));
  signs.sort((a, b) => b.lower - a.lower); // where there is room for one only, it is the reduction
  for (const { middle, value, lower } of place(signs, chart.top - 1, chart.bottom - 0.75)) {
    const left = Math.min(chart.x(value) + 0.375, chart.trackX - 3.75);
    chart.label(lower ? "sign lower" : "sign", { left, width: 2.875, middle, height: 1.625 }, whole(value));
  }
}

function drawPlan(chart, { position_m: at, speed_kmh: speeds }) {
  const points = [];
  for (let k = 0; k + 1 < at.length; k++) {
    const [from, to] = [Math.max(at[k], chart.hereM), Math.min(at[k + 1], chart.hereM + RANGE_M)];
    if (from >= to) continue;
    for (const m of [from, (from + to) / 2, to]) {
      const share = (m - at[k]) / (at[k + 1] - at[k]); // at even acceleration, v² is linear in distance
      const kmh = Math.sqrt((1 - share) * speeds[k] ** 2 + share * speeds[k + 1] ** 2);
      points.push([chart.x(kmh), chart.y(m)]);
    }
  }
  if (points.length) chart.line("plan", points);
}

/** Signals at danger and the next stop, nearest first; then what is only there for bearings. */
function places({ signals, stop, stop_m, position_m }, route) {
  const essential = signals.map(({ name, position_m: m, clears_in_s, needed }) => {
    const wait = forecast(clears_in_s);
    if (needed) return { kind: "awaited", m, name, detail: wait ? words.awaitedFor(wait) : words.awaited };
    return { kind: "danger", m, name, detail: wait ? words.redFor(wait) : words.red };
  });
  if (stop_m != null) essential.push({ kind: "stop", m: stop_m, name: stop, detail: distance(stop_m - position_m) });
  const others = (kind, shownAs, list = []) =>
    list
      .filter(([m]) => m >= position_m && !essential.some((shown) => shownAs.includes(shown.kind) && shown.m === m))
      .map(([m, name]) => ({ kind, m, name }));
  return [
    ...essential.sort((a, b) => a.m - b.m).map((mark) => ({ ...mark, essential: true })),
    ...others("station", ["stop"], route?.stops),
    ...others("signal", ["danger", "awaited"], route?.signals),
  ].filter(({ m }) => m <= position_m + RANGE_M);
}

function drawPlaces(chart, marks) {
  const { trackX, zeroX } = chart;
  const labels = marks.map((mark) => ({ ...mark, y: chart.y(mark.m), height: mark.essential ? 3.125 : 1.375 }));
  const last = (label) => (label.kind === "danger" ? 2 : label.essential ? 1 : 0); // drawn on top
  for (const { kind, y, essential } of [...labels].sort((a, b) => last(a) - last(b))) {
    if (essential) chart.line(`across ${kind}`, [[zeroX, y], [trackX, y]]);
    const half = essential ? 0.625 : 0.3125;
    chart.box("backing", trackX - half, trackX + half, y + half, y - half);
    chart.symbol(kind, trackX, y, essential ? 1.75 : 1.375);
  }
  const left = trackX + 1.625;
  for (const { kind, y, middle, height, name, detail } of place(labels, 0.5, chart.bottom + 1.25)) {
    if (Math.abs(middle - y) > 0.5) chart.line("leader", [[trackX + 0.875, y], [left - 0.125, middle]]);
    chart.label(`place ${kind}`, { left, width: chart.width - left - 0.5, middle, height }, name, detail);
  }
}

function drawTrain(chart, kmh) {
  if (kmh != null) chart.symbol("power", chart.x(kmh), chart.bottom + 0.375, 1.75, "now");
}
