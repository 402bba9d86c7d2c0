// What each lane shows, and its scale.

import { Flag } from "./tape.js";

const NOT_BREATHING = Flag.SPASM | Flag.SATURATED | Flag.FLAT;
const SHRINK_AFTER_MS = 20000;
// Pmus comes a second or so at a time. Drawn this far behind the clean Pes, it moves as smoothly as the others.
const ANALYSIS_LATE_S = 2.3;

// `value` is the best estimate. Where that is delayed, `quick` stands in for the seconds that it lacks.
const LANES = [
  { id: "raw", title: "Pes raw", colour: "#b4c0cc", needs: "pes", height: 0.9, scale: "pes",
    value: (tape, n) => tape.raw(n) },
  { id: "pes", title: "Pes clean", tile: "Pes", colour: "#3fd8ff", needs: "pes", height: 1.2, scale: "pes",
    delayed: true, bold: true, value: (tape, n) => tape.pes(n), quick: (tape, n) => tape.live(n) },
  { id: "heart", title: "Heart, removed", tile: "Heart rate", colour: "#4be37a", needs: "pes", height: 0.85,
    scale: "heart", delayed: true, value: (tape, n) => tape.raw(n) - tape.pes(n) },
  { id: "pmus", title: "Pmus", colour: "#f2f5f8", needs: "pes", height: 1.6, scale: "pmus", delayed: true,
    bold: true, laterS: ANALYSIS_LATE_S, hasEvents: true, digits: 1, value: (tape, n) => tape.pmus(n), about: aboutPmus },
  { id: "paw", title: "Paw", colour: "#fff27a", needs: "paw", height: 1, scale: "paw", airway: true,
    value: (tape, n) => tape.paw(n) },
  { id: "flow", title: "Flow", colour: "#8fa8ff", needs: "flow", height: 0.9, scale: "flow", airway: true,
    unit: "L/s", digits: 1, value: (tape, n) => tape.flow(n) },
  { id: "pl", title: "PL, Paw − Pes", tile: "PL", colour: "#f58cff", needs: "paw", height: 1, scale: "pl",
    delayed: true, value: (tape, n) => tape.paw(n) - tape.pes(n), quick: (tape, n) => tape.paw(n) - tape.live(n) },
];

// An infant's flow is a few hundredths of a litre a second.
const INFANT_FLOW = { unit: "mL/s", digits: 0, scale: "infantFlow", value: (tape, n) => 1000 * tape.flow(n) };

// The lane's title, and what it rests on.
function aboutPmus({ findings }) {
  if (!findings) return {};
  if (!findings.has_flow) return { title: "Fall of Pes", basis: "no flow, so not Pmus", weak: true };
  const { elastance_cmh2o_l, source } = findings.chest_wall;
  return { basis: `Ecw ${elastance_cmh2o_l.toFixed(findings.infant ? 0 : 1)} ${source}${findings.infant ? ", infant" : ""}`, weak: source === "assumed" };
}

// Its ends are round numbers. It grows at once, and shrinks only when the trace has long been small.
class Scale {
  constructor(steps, symmetric = false) {
    Object.assign(this, { steps, symmetric, low: symmetric ? -steps[0] : 0, high: steps[0], roomySince: null });
    this.fitted = false;
  }

  fit(least, most, nowMs) {
    if (!(least <= most)) return;
    if (this.symmetric) [least, most] = [Math.min(least, -most), Math.max(most, -least)];
    const margin = 0.04 * (most - least) + 1e-6;
    const step = this.steps.find((size) => most - least <= (this.symmetric ? 6 : 5) * size) ?? this.steps.at(-1);
    const low = Math.floor((least - margin) / step) * step;
    const high = Math.ceil((most + margin) / step) * step;
    const roomy = high - low <= 0.67 * (this.high - this.low);
    this.roomySince = roomy ? (this.roomySince ?? nowMs) : null;
    const shrink = roomy && nowMs - this.roomySince > SHRINK_AFTER_MS;
    if (!this.fitted || shrink || least < this.low || most > this.high) {
      Object.assign(this, { low, high, fitted: true, roomySince: null });
    }
  }
}

export function makeLanes(inputs, infant = false) {
  const pressure = () => new Scale([5, 10, 20, 50, 100]);
  const scales = {
    pes: pressure(), paw: pressure(), pl: pressure(), pmus: new Scale([2, 5, 10, 20, 50, 100]),
    heart: new Scale([1, 2, 5, 10, 50], true), flow: new Scale([0.5, 1, 2, 10], true),
    infantFlow: new Scale([20, 50, 100, 200, 500, 2000, 10000], true),
  };
  return LANES.filter((lane) => inputs.includes(lane.needs))
    .map((lane) => (infant && lane.id === "flow" ? { ...lane, ...INFANT_FLOW } : lane))
    .map((lane) => ({ unit: "cmH₂O", digits: 0, tile: lane.title, ...lane, scale: scales[lane.scale] }));
}

export function isBreathing(lane, flags) {
  return lane.airway || !(flags & NOT_BREATHING);
}

export function extremes(lane, tape, from, to, keep = () => true) {
  let [least, most] = [Infinity, -Infinity];
  for (let n = from; n < to; n++) {
    const value = lane.value(tape, n);
    if ((value < least || value > most) && keep(n)) [least, most] = [Math.min(least, value), Math.max(most, value)];
  }
  return [least, most];
}

// A spasm would squash the breaths for long after it, so it may run off the scale.
export function fitScales(lanes, tape, samples, nowMs) {
  const wanted = new Map();
  const settled = tape.next - tape.board.pes_delay_samples;
  for (const lane of lanes) {
    const to = lane.airway || settled < tape.board.rate_hz ? tape.next : settled;
    let range = extremes(lane, tape, tape.next - samples, to, (n) => isBreathing(lane, tape.suspicions(n)));
    if (range[0] > range[1]) range = extremes(lane, tape, tape.next - samples, tape.next);
    const [least, most] = wanted.get(lane.scale) ?? range;
    wanted.set(lane.scale, [Math.min(least, range[0]), Math.max(most, range[1])]);
  }
  for (const [scale, [least, most]] of wanted) scale.fit(least, most, nowMs);
}

export function number(value, digits) {
  const text = value.toFixed(digits);
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}
