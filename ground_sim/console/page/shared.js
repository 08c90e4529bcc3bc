// What the console and the cab have in common: the state of the run, and acting on it.

const token = new URLSearchParams(location.hash.slice(1)).get("token");
export const mayAct = Boolean(token);
export const $ = (id) => document.getElementById(id);

/** An element with these properties and children. Text stays text. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

let toastTimer;
export function toast(text, isBad = false) {
  Object.assign($("toast"), { textContent: text, hidden: false, className: isBad ? "bad" : "" });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("toast").hidden = true), 5000);
}

let lastAction = Promise.resolve();
/** Send a command after those before it. Gives the answer, or shows why there is none. */
export function act(command) {
  const headers = { Authorization: `Bearer ${token}` };
  return (lastAction = lastAction.then(async () => {
    try {
      const response = await fetch("/act", { method: "POST", headers, body: JSON.stringify(command) });
      if (response.ok) return await response.json();
      toast(await response.text(), true);
    } catch {
      toast("The simulator has stopped.", true);
    }
    return null;
  }));
}

/** Ask for the state again and again. `show` gets null while the simulator does not answer. */
export async function watch(page, everyMs, show) {
  for (;;) {
    const state = await fetch(`/state/${page}`).then((response) => response.json()).catch(() => null);
    show(state);
    await new Promise((resolve) => setTimeout(resolve, state ? everyMs : 1000));
  }
}

/** Buttons to pause and to choose a speed. Returns a function that shows the state on them. */
export function offerPace(speeds) {
  let paused = false;
  const buttons = speeds.map((speed) =>
    element("button", { textContent: `${speed}×`, disabled: !mayAct, onclick: () => act({ do: "pace", speed }) }));
  $("speeds").append(...buttons);
  $("pause").disabled = !mayAct;
  $("pause").onclick = () => act({ do: "pace", paused: !paused });
  return (state) => {
    paused = state.paused;
    setText("pause", paused ? "Resume" : "Pause");
    buttons.forEach((button, k) => button.setAttribute("aria-pressed", speeds[k] === state.speed));
  };
}

export function distance(metres) {
  const size = Math.abs(metres);
  if (size >= 995) return `${(metres / 1000).toFixed(1)} km`;
  return `${size < 100 ? Math.round(metres) : Math.round(metres / 10) * 10} m`;
}

export function duration(seconds) {
  const whole = Math.round(Math.abs(seconds));
  return whole < 60 ? `${whole} s` : `${Math.floor(whole / 60)} min ${whole % 60} s`;
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/** The canvas's context, cleared and in CSS pixels, with its size. */
export function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d");
  pen.reset();
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `12px ${getComputedStyle(canvas).fontFamily}`;
  return { pen, width, height };
}
