// Run PIO programs cycle by cycle in rp2040js. The job comes as JSON on standard input:
//   counter, maker  state machines: words, wrap_target, options and pins, as the firmware made them
//   levels          [cycle, a, b] to put on the counter's pins, if no maker is wired to them
//   puts            [cycle, word] for the maker's queue
//   reads           cycles at which to take five words from the counter, as the firmware does
// It prints the last word of each read, and the cycle of each of A's rising edges.
import { readFileSync } from "node:fs";
import { RP2040 } from "rp2040js";

const { counter, maker, levels = [], puts = [], reads } = JSON.parse(readFileSync(0, "utf8"));
const INPUT_ENABLE = 0x40;

function load(chip, { words, wrap_target, options, pins }) {
  const machine = chip.pio[0].machines[0];
  chip.pio[0].instructions.set(words);
  machine.execCtrl = (pins.jmp_pin ?? 0) << 24 | (words.length - 1) << 12 | wrap_target << 7;
  machine.shiftCtrl = options.out_shiftdir << 19;
  machine.pinCtrl = ("sideset_init" in options) << 29 | ("set_init" in options) << 26
    | (pins.in_base ?? 0) << 15 | (pins.sideset_base ?? 0) << 10 | (pins.set_base ?? 0) << 5;
  return machine;
}

const sensor = new RP2040(), stimulus = new RP2040();
const counting = load(sensor, counter), making = maker && load(stimulus, maker);
const [pinA, pinB] = [sensor.gpio[counter.pins.in_base], sensor.gpio[counter.pins.jmp_pin]];
pinA.padValue |= INPUT_ENABLE;
pinB.padValue |= INPUT_ENABLE;

const counts = [], rises = [];
let a = 0, b = 0, level = 0, put = 0, taken = 0;
function drive(cycle, newA, newB) {
  if (newA > a) rises.push(cycle);
  if (newA !== a) pinA.setInputValue(Boolean(a = newA));
  if (newB !== b) pinB.setInputValue(Boolean(b = newB));
}

for (let cycle = 0; counts.length < reads.length; cycle++) {
  for (; level < levels.length && levels[level][0] <= cycle; level++) drive(...levels[level]);
  if (making) {
    if (put < puts.length && puts[put][0] <= cycle && !making.txFIFO.full) {
      making.writeFIFO(puts[put++][1]);
    }
    making.step();
    const values = stimulus.pio[0].pinValues;
    drive(cycle, values >> maker.pins.set_base & 1, values >> maker.pins.sideset_base & 1);
  }
  counting.step();
  if (cycle >= reads[counts.length] && !counting.rxFIFO.empty) {
    const word = counting.readFIFO();
    if (++taken % 5 === 0) counts.push(word | 0);
  }
}
console.log(JSON.stringify({ counts, rises }));
