// The time-distance graph: time runs to the right, and the route downwards.

const MARGIN = { left: 150, right: 24, top: 26, bottom: 10 };

export function clock(seconds, withSeconds = true) {
  return new Date(seconds * 1000).toISOString().slice(11, withSeconds ? 19 : 16);
}

function add(parent, tag, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text) element.textContent = text;
  return parent.appendChild(element);
}

// Returns a function that writes a text at the first of some spots where it covers no other text
// and lies within the picture. A text for which there is no room is left out.
function labeller(svg) {
  const taken = [];
  const isFree = (a) =>
    a.x >= 0 && a.y >= 0 && a.x + a.width <= svg.clientWidth && a.y + a.height <= svg.clientHeight &&
    taken.every((b) => a.x >= b.x + b.width || b.x >= a.x + a.width || a.y >= b.y + b.height || b.y >= a.y + a.height);
  return (parent, words, spots, attributes = {}) => {
    const text = add(parent, "text", { x: 0, y: 0, ...attributes }, words);
    const box = text.getBBox();
    const at = ([x, y]) => ({ x: box.x + x, y: box.y + y, width: box.width, height: box.height });
    const spot = spots.find((each) => isFree(at(each)));
    if (!spot) return text.remove();
    taken.push(at(spot));
    text.setAttribute("x", spot[0]);
    text.setAttribute("y", spot[1]);
    return text;
  };
}

// A long name keeps its beginning, and its end too if another name begins alike.
function shortened(name, names) {
  if (name.length <= 15) return name;
  const start = name.slice(0, 13);
  const isShared = names.some((other) => other !== name && other.startsWith(start));
  return isShared ? `${name.slice(0, 7)}…${name.slice(-6)}` : `${start.trimEnd()}…`;
}

export function draw(svg, view) {
  svg.replaceChildren();
  if (view.time_s === null) return;
  const { left, top } = MARGIN;
  const width = svg.clientWidth - left - MARGIN.right;
  const height = svg.clientHeight - top - MARGIN.bottom;
  const from = view.time_s - view.past_s;
  const to = view.time_s + view.future_s;
  const x = (seconds) => left + (width * (seconds - from)) / (to - from);
  const y = (metres) => top + (height * metres) / view.places.at(-1)[2];

  const label = labeller(svg);
  const band = ([start, end]) => ({ x: left, width, y: y(start), height: Math.max(y(end) - y(start), 2) });
  const hatch = { id: "hatch", width: 8, height: 8, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" };
  add(add(svg, "pattern", hatch), "line", { x1: 4, x2: 4, y1: 0, y2: 8 });

  for (const { span_m, single } of view.lines) {
    if (span_m && single) add(svg, "rect", { class: "single", ...band(span_m) });
  }
  const [firstPost, lastPost] = view.posts_m;
  const names = view.places.map(([name]) => name);
  // The two ends come first, so that they are named however crowded the route is.
  for (const [name, start, end] of [view.places.at(-1), ...view.places.slice(0, -1)]) {
    const middle = (start + end) / 2;
    const km = ((firstPost + Math.sign(lastPost - firstPost) * middle) / 1000 + 1e-6).toFixed(1);
    add(add(svg, "line", { x1: left, x2: left + width, y1: y(middle), y2: y(middle) }), "title", {}, name);
    const spots = [4, 1, 7].map((down) => [left - 8, y(middle) + down]);
    label(svg, `${shortened(name, names)} ${km}`, spots, { "text-anchor": "end" });
  }
  const every = width > 600 ? 300 : 900;
  for (let tick = Math.ceil(from / every) * every; tick < to; tick += every) {
    add(svg, "line", { x1: x(tick), x2: x(tick), y1: top, y2: top + height });
    label(svg, clock(tick, false), [[x(tick), top - 8]], { "text-anchor": "middle" });
  }
  for (const { span_m, kmh } of view.limits.filter((limit) => limit.span_m)) {
    add(svg, "rect", { class: "limited", ...band(span_m) });
    const spots = [4, 64, 124, 184].map((right) => [left + right, y(span_m[0]) + 14]);
    label(svg, `${kmh} km/h`, spots, { class: "limit" });
  }
  const now = x(view.time_s);
  add(svg, "line", { class: "now", x1: now, x2: now, y1: top, y2: top + height });

  const viewBox = `${left} ${top} ${width} ${height}`;
  const plot = add(svg, "svg", { x: left, y: top, width, height, viewBox });
  const onRoute = (rows) => rows.filter(([metres]) => metres !== null);
  const points = (rows, column) => rows.map((row) => `${x(row[column])},${y(row[0])}`);
  for (const train of view.trains) {
    const [timetable, past, forecast] = [train.timetable, train.past, train.forecast].map(onRoute);
    if (timetable.length < 2) continue;
    const way = timetable[0][0] < timetable.at(-1)[0] ? "forwards" : "backwards";
    const group = add(plot, "g", { class: way, "data-train": train.id });
    const line = (name, through) =>
      through.length && add(group, "path", { class: name, d: `M${through.join("L")}` });
    line("band", [...points(forecast, 2), ...points(forecast, 3).reverse()]);
    line("timetable", points(timetable, 1));
    line("past", points(past, 1));
    line("forecast", points(forecast, 1));
    const inside = forecast.filter(([, seconds]) => seconds < to - 120);
    const spots = inside.flatMap(([metres, seconds]) => {
      const at = Math.min(Math.max(y(metres), top + 12), top + height - 4);
      return [[x(seconds) + 6, at], [x(seconds) + 6, at + (way === "forwards" ? 15 : -15)]];
    });
    label(add(svg, "g", { class: way }), train.id, spots);
  }
  for (const { at_m, time_s, waiting, other } of view.conflicts) {
    if (at_m === null) continue;
    const ring = add(plot, "circle", { class: "conflict", cx: x(time_s), cy: y(at_m), r: 8 });
    add(ring, "title", {}, `${waiting} waits for ${other}`);
  }
}
