// Keep a column of labels apart. Each has a `height`, and a `y` where its middle belongs.

/**
 * Returns the labels that fit between `top` and `bottom`, each with its `middle`. Essential labels
 * are moved to make room; the others are shown in place or not at all. Earlier labels win.
 */
export function place(labels, top, bottom) {
  let room = bottom - top;
  const placed = labels
    .filter(({ essential, height }) => essential && (room -= height) >= 0)
    .map((label) => ({ ...label }))
    .sort((a, b) => b.y - a.y);
  let edge = bottom;
  for (const label of placed) {
    label.middle = Math.min(label.y, edge - label.height / 2);
    edge = label.middle - label.height / 2;
  }
  edge = top;
  for (const label of [...placed].reverse()) {
    label.middle = Math.max(label.middle, edge + label.height / 2);
    edge = label.middle + label.height / 2;
  }
  for (const label of labels.filter(({ essential }) => !essential)) {
    const middle = Math.min(Math.max(label.y, top + label.height / 2), bottom - label.height / 2);
    const apart = (other) => Math.abs(other.middle - middle) >= (other.height + label.height) / 2;
    if (placed.every(apart)) placed.push({ ...label, middle });
  }
  return placed;
}
