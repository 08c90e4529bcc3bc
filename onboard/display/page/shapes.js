// Every symbol, as an even-odd path in a square of 24 units.

const disc = (r, x = 12, y = 12) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0Z`;
const RING = disc(11) + disc(9);
const RAYS =
  "M11 0h2v4h-2ZM11 20h2v4h-2ZM0 11h4v2H0ZM20 11h4v2h-4ZM3 4.4 4.4 3 7 5.6 5.6 7Z" +
  "M17 18.4 18.4 17 21 19.6 19.6 21ZM19.6 3 21 4.4 18.4 7 17 5.6ZM5.6 17 7 18.4 4.4 21 3 19.6Z";
const SPEAKER = "M1 8h5l6-5v18l-6-5H1Z";
const PAUSE = "M4 2h6v20H4ZM14 2h6v20h-6Z";

export const SHAPES = {
  // Advice
  power: "M12 2 23 21H1Z",
  hold: "M1 5h22v5H1ZM1 14h22v5H1Z",
  coast: disc(11) + disc(6.5),
  brake: "M12 22 23 3H1Z",
  wait: PAUSE,
  none: `${RING}M5.7 16.9 16.9 5.7l1.4 1.4L7.1 18.3Z`,
  finished: "M3 1h2v22H3ZM6 2h16l-4 6 4 6H6Z",
  // Reasons, and marks on the line
  clock: `${RING}M11 5h2v6.5l4.5 2.7-1 1.7L11 12.6Z`,
  limit: disc(11) + disc(7.5),
  stop: "M2 2h20v20H2ZM7 6v12h2.5v-4.8h5V18H17V6h-2.5v4.8h-5V6Z",
  station: "M6 6h12v12H6ZM8 8v8h8V8Z",
  signal: "M12 4l8 8-8 8-8-8ZM12 7l-5 5 5 5 5-5Z",
  danger: "M7.5 1h9L23 7.5v9L16.5 23h-9L1 16.5v-9ZM5 10v4h14v-4Z",
  awaited: "M7.5 1h9L23 7.5v9L16.5 23h-9L1 16.5v-9ZM8.5 3.5l-5 5v7l5 5h7l5-5v-7l-5-5Z",
  forecast: "M4 1h16v2h-2v4l-4 5 4 5v4h2v2H4v-2h2v-4l4-5-4-5V3H4ZM8 3v3.3l4 4.7 4-4.7V3Z",
  train: `M8 1h8q4 0 4 4v11q0 3-3 3l3 4h-3l-2.5-4h-5L7 23H4l3-4q-3 0-3-3V5q0-4 4-4ZM6.5 5v6h11V5Z${disc(1.4, 8, 15)}${disc(1.4, 16, 15)}`,
  // Health
  ok: "M2 13l2.5-2.5L9 15 19.5 4.5 22 7 9 20Z",
  doubtful: "M12 1 24 22H0ZM10.8 8v8h2.4V8ZM10.8 17.5V20h2.4v-2.5Z",
  lost: "M3 6l3-3 6 6 6-6 3 3-6 6 6 6-3 3-6-6-6 6-3-3 6-6Z",
  unknown: "M4 10.5h16v3H4Z",
  // Controls
  brightness: RAYS + disc(6) + disc(4),
  auto: `${disc(11)}M12 3a9 9 0 0 1 0 18Z`,
  day: RAYS + disc(6),
  night: "M10 1.5A10.5 10.5 0 1 0 22.5 14 9 9 0 0 1 10 1.5Z",
  sound: `${SPEAKER}M14.5 7.5a5 5 0 0 1 0 9ZM15 2a10.3 10.3 0 0 1 0 20v-2.2a8.2 8.2 0 0 0 0-15.6Z`,
  silent: `${SPEAKER}M14.5 9 16 7.5l3 3 3-3L23.5 9l-3 3 3 3-1.5 1.5-3-3-3 3-1.5-1.5 3-3Z`,
  fullscreen:
    "M2 2h8v2.5H4.5V10H2ZM22 2v8h-2.5V4.5H14V2ZM2 22v-8h2.5v5.5H10V22ZM22 22h-8v-2.5h5.5V14H22Z",
  play: "M5 2 22 12 5 22Z",
  pause: PAUSE,
};

/** Fill an <svg> with the named shape, or empty it. */
export function showShape(svg, name) {
  const outline = SHAPES[name] ?? "";
  if (!svg.firstChild) {
    svg.setAttribute("viewBox", "0 0 24 24");
    svg.setAttribute("aria-hidden", "true");
    svg.append(document.createElementNS(svg.namespaceURI, "path"));
  }
  if (svg.firstChild.getAttribute("d") !== outline) svg.firstChild.setAttribute("d", outline);
}
