// The time-distance graph: time runs to the right, and the route downwards.

const MARGIN = { left: 112, right: 16, top: 26, bottom: 10 };

export function clock(seconds, withSeconds = true) {
  return new Date(seconds * 1000).toISOString().slice(11, withSeconds ? 19 : 16);
}

function add(parent, tag, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text) element.textContent = text;
  return parent.appendChild(element);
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

  for (const { span_m, single, limit_kmh } of view.lines.filter((line) => line.span_m)) {
    const box = { x: left, width, y: y(span_m[0]), height: y(span_m[1]) - y(span_m[0]) };
    if (single) add(svg, "rect", { class: "single", ...box });
    if (!limit_kmh) continue;
    add(svg, "rect", { class: "limited", ...box });
    add(svg, "text", { x: left + 4, y: box.y + 14 }, `${limit_kmh} km/h`);
  }
  for (const [name, start, end] of view.places) {
    const at = y((start + end) / 2);
    add(svg, "line", { x1: left, x2: left + width, y1: at, y2: at });
    const label = name.length > 15 ? `${name.slice(0, 14)}…` : name;
    add(svg, "text", { x: left - 8, y: at + 4, "text-anchor": "end" }, label);
  }
  const every = width > 600 ? 300 : 900;
  for (let tick = Math.ceil(from / every) * every; tick < to; tick += every) {
    add(svg, "line", { x1: x(tick), x2: x(tick), y1: top, y2: top + height });
    add(svg, "text", { x: x(tick), y: top - 8, "text-anchor": "middle" }, clock(tick, false));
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
    if (!forecast.length) continue;
    const [metres, seconds] = forecast[0];
    const at = Math.min(Math.max(y(metres), top + 12), top + height - 4);
    add(group, "text", { x: x(seconds) + 6, y: at }, train.id);
  }
  for (const { at_m, time_s, waiting, other } of view.conflicts) {
    if (at_m === null) continue;
    const ring = add(plot, "circle", { class: "conflict", cx: x(time_s), cy: y(at_m), r: 8 });
    add(ring, "title", {}, `${waiting} waits for ${other}`);
  }
}
