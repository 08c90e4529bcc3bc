// A short tone when advice starts, changes or ends, and at no other time.

const NOTES_HZ = { start: [660, 880], change: [880], end: [660, 440] };
const NOTE_S = 0.14;

let audio = null;
let instruction = "";

export function enableTone(wanted, changed) {
  if (wanted && !audio) {
    audio = new AudioContext();
    audio.addEventListener("statechange", changed);
  } else if (!wanted && audio) {
    audio.close();
    audio = null;
  }
}

/** Browsers keep a freshly loaded page silent until it is touched. */
export const toneBlocked = () => audio !== null && audio.state !== "running";

export function soundChanges(advice) {
  const before = instruction;
  instruction = advice?.action ? `${advice.action} ${advice.target_kmh}` : "";
  if (instruction === before || audio?.state !== "running") return;
  NOTES_HZ[!before ? "start" : instruction ? "change" : "end"].forEach(play);
}

function play(frequency, index) {
  const at = audio.currentTime + index * NOTE_S;
  const note = new OscillatorNode(audio, { frequency });
  const volume = new GainNode(audio, { gain: 0 });
  volume.gain.setValueAtTime(0, at);
  volume.gain.linearRampToValueAtTime(0.3, at + 0.01);
  volume.gain.linearRampToValueAtTime(0, at + NOTE_S);
  note.connect(volume).connect(audio.destination);
  note.start(at);
  note.stop(at + NOTE_S);
}

document.addEventListener("click", () => audio?.resume());
