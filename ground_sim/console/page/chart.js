// A small line chart on a canvas.

import { blank, colour } from "./shared.js";

const MARGIN = { left: 42, right: 12, top: 8, bottom: 20 };

function ticks([low, high], most) {
  const rough = (high - low) / Math.max(most, 1), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const found = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) found.push(Number((k * step).toFixed(6)));
  return found;
}

/** Draws the axes, and returns ways to draw on them. A point whose value is null breaks a line. */
export function chart(canvas, xRange, yRange, xLabel = String) {
  const { pen, width, height } = blank(canvas);
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const x = (value) => left + ((value - xRange[0]) / (xRange[1] - xRange[0])) * (right - left);
  const y = (value) => bottom - ((value - yRange[0]) / (yRange[1] - yRange[0])) * (bottom - top);

  Object.assign(pen, { fillStyle: colour("faint"), strokeStyle: colour("rule"), textBaseline: "middle" });
  pen.textAlign = "right";
  for (const value of ticks(yRange, (bottom - top) / 28)) {
    pen.fillText(value, left - 6, y(value));
    pen.stroke(new Path2D(`M${left} ${Math.round(y(value)) + 0.5}H${right}`));
  }
  pen.textAlign = "center";
  for (const value of xLabel ? ticks(xRange, (right - left) / 80) : []) {
    if (x(value) < right - 14) pen.fillText(xLabel(value), x(value), bottom + 12);
  }
  pen.clip(new Path2D(`M${left} ${top - 2}H${right}V${bottom + 1}H${left}Z`));

  function unbroken(points) {
    const pieces = [[]];
    for (const point of points) point[1] === null ? pieces.push([]) : pieces.at(-1).push(point);
    return pieces.filter((piece) => piece.length);
  }
  const path = (points) => new Path2D(`M${points.map(([a, b]) => `${x(a)} ${y(b)}`).join("L")}`);

  return {
    line(points, name, thickness = 2, dashes = []) {
      Object.assign(pen, { strokeStyle: colour(name), lineWidth: thickness, lineJoin: "round" });
      pen.setLineDash(dashes);
      for (const piece of unbroken(points)) pen.stroke(path(piece));
    },
    /** Each point has a lower and an upper value. */
    band(points, name) {
      pen.fillStyle = colour(name);
      for (const piece of unbroken(points)) {
        pen.fill(path([...piece, ...piece.map(([at, , upper]) => [at, upper]).reverse()]));
      }
    },
    /** The whole height, or a strip at the foot. */
    stretch(from, to, name, stripHeight = bottom - top) {
      pen.fillStyle = colour(name);
      pen.fillRect(x(from), bottom - stripHeight, Math.max(x(to) - x(from), 0) + 0.7, stripHeight);
    },
    dot(at, value, name) {
      pen.fillStyle = colour(name);
      pen.beginPath();
      pen.arc(x(at), y(value), 4.5, 0, 2 * Math.PI);
      pen.fill();
    },
  };
}
