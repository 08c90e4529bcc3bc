// Shorten names so that they fit, and so that no two of them come to look alike.

const FEWEST_LETTERS = 6;
const canvas = document.createElement("canvas").getContext("2d");

let known = []; // each as an array of letters
let knownKey = "";
const tables = new Map(); // by the number of letters
const fitted = new Map(); // by font, width and name

/** Say which names the driver may have to tell apart. */
export function knowNames(names) {
  const distinct = [...new Set(names)].sort();
  const key = distinct.join("\n");
  if (key === knownKey) return;
  [knownKey, known] = [key, distinct.map((name) => [...name])];
  tables.clear();
  fitted.clear();
}

/** The name in at most about this many letters. */
export function shortened(name, most) {
  if ([...name].length <= most) return name;
  if (!tables.has(most)) tables.set(most, tableFor(most));
  return tables.get(most).get(name) ?? cut([...name], most);
}

/** The longest form of a name that is no wider than `widthPx` in a CSS font. */
export function fitting(name, font, widthPx) {
  const key = `${font}\n${Math.floor(widthPx)}\n${name}`;
  if (!fitted.has(key)) {
    canvas.font = font;
    const fits = (text) => canvas.measureText(text.replace(/\d/g, "0")).width <= widthPx - 1;
    let most = Math.min([...name].length, 80);
    while (most > FEWEST_LETTERS && !fits(shortened(name, most))) most--;
    fitted.set(key, shortened(name, most));
  }
  return fitted.get(key);
}

/** Write a name into a box whose width does not depend on its content. */
export function showName(box, name) {
  const { fontWeight, fontSize, fontFamily } = getComputedStyle(box);
  const text = fitting(name, `${fontWeight} ${fontSize} ${fontFamily}`, box.clientWidth);
  if (box.textContent !== text) box.textContent = text;
  box.title = name;
}

/** Names that still look alike when cut are numbered. */
function tableFor(most) {
  const table = new Map();
  const taken = new Set(known.filter(({ length }) => length <= most).map((letters) => letters.join("")));
  for (const letters of known.filter(({ length }) => length > most)) {
    let text = cut(letters, most);
    for (let count = 2; taken.has(text); count++) text = `${cut(letters, most - 4)} (${count})`;
    taken.add(text);
    table.set(letters.join(""), text);
  }
  return table;
}

/** Keep the start, and each part at which the name departs from another that starts alike. */
function cut(letters, most) {
  const departures = known.map((other) => letters.findIndex((letter, k) => letter !== other[k]));
  const hidden = [...new Set(departures.filter((k) => k >= most - 4))].sort((a, b) => a - b).slice(-2);
  if (!hidden.length) return `${letters.slice(0, most - 1).join("")}…`;
  const share = Math.max(Math.floor((most - 2) / (hidden.length + 1)), 2);
  const kept = new Set();
  for (const k of hidden) {
    const word = Math.max(letters.lastIndexOf(" ", k - 1) + 1, k - Math.floor(share / 2));
    for (let j = word; j < Math.min(word + share, letters.length); j++) kept.add(j);
  }
  for (let j = 0; kept.size < most - hidden.length - 1 || j === 0; j++) kept.add(j);
  return letters.map((letter, k) => (kept.has(k) ? letter : kept.has(k - 1) ? "…" : "")).join("");
}
