// The look-ahead. Distance runs upwards, compressed with range; speed runs to the right.

const RANGE_M = 8000;
const NEAR_M = 500;
const MARGIN = 64;

export function drawOutlook(svg, outlook, screen) {
  svg.replaceChildren();
  if (!outlook || screen?.position_m == null) return;
  const { width, height } = svg.getBoundingClientRect();
  const here = screen.position_m;
  const topKmh = Math.max(...outlook.limit_kmh) * 1.1;
  const x = (kmh) => MARGIN + (kmh / topKmh) * (width - MARGIN);
  const share = (m) => Math.log1p(Math.max(m - here, 0) / NEAR_M) / Math.log1p(RANGE_M / NEAR_M);
  const y = (m) => height - share(m) * (height - 24);
  const add = (tag, attributes, text) => {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text ?? "";
  };
  const across = (m, kind) => add("line", { class: kind, x1: MARGIN, x2: width, y1: y(m), y2: y(m) });

  const { position_m: at, speed_kmh: speeds, limit_kmh: limits } = outlook;
  const rows = [...at.keys()].filter((k) => k + 1 < at.length && at[k + 1] > here && at[k] < here + RANGE_M);
  if (rows.length) {
    const edge = rows.map((k) => `${x(limits[k])},${y(at[k])} ${x(limits[k])},${y(at[k + 1])}`);
    add("polygon", { class: "limit", points: `${x(0)},${height} ${edge.join(" ")} ${x(0)},${y(at[rows.at(-1) + 1])}` });
    const planned = [rows[0], ...rows.map((k) => k + 1)].map((k) => `${x(speeds[k])},${y(at[k])}`);
    add("polyline", { class: "plan", points: planned.join(" ") });
  }
  for (const km of [0.5, 1, 2, 4, 8]) {
    across(here + 1000 * km, "grid");
    add("text", { x: 0, y: y(here + 1000 * km) + 5 }, `${km} km`);
  }
  const marks = screen.signals.map(({ name, position_m, clears_in_s }) => [
    position_m,
    `Signal ${name}: red${clears_in_s > 0 ? `, about ${Math.ceil(clears_in_s)} s` : ""}`,
  ]);
  let lastY = Infinity;
  for (const [m, text] of [...marks, [screen.stop_m, screen.stop]].sort((a, b) => a[0] - b[0])) {
    if (m < here || m > here + RANGE_M) continue;
    across(m, "mark");
    lastY = Math.min(y(m) - 5, lastY - 22);
    add("text", { class: "name", x: width, y: lastY }, text);
  }
}
