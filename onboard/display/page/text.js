// Put text on the page: always as text, and shrunk where its box is too small.

const SMALLEST = 0.5;

export const element = (id) => document.getElementById(id);

export const made = (tag, className = "", textContent = "") =>
  Object.assign(document.createElement(tag), { className, textContent });

/** Write each text into the element with its id. */
export function showTexts(texts) {
  for (const [id, text] of Object.entries(texts)) showText(element(id), text);
}

export function showText(box, text) {
  if (box.textContent === text) return;
  box.textContent = text;
  if (box.classList.contains("fit")) fit(box);
}

function fit(box) {
  for (let scale = 1; scale >= SMALLEST; scale *= 0.94) {
    box.style.setProperty("--fit", scale);
    if (box.scrollWidth <= box.clientWidth && box.scrollHeight <= box.clientHeight + 1) return;
  }
}

addEventListener("resize", () => document.querySelectorAll(".fit").forEach(fit));
