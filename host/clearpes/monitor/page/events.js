// Draws the events that have settled. A band runs through every lane, so that each can be checked against it.

import { labelWidth, rule, STALE, write } from "./pen.js";

export const STRIP_REM = 1.4;
const WIDEST_REM_PER_S = 2; // with less room for a second, the short names are used
const INFANT_CROWDING = 3; // efforts come this many times as often
const EFFORTS = {
  ineffective: { name: "Ineffective", short: "IE", colour: "#6fe3cf" },
  "double trigger": { name: "Double", short: "DT", colour: "#c9a7ff" },
  "reverse trigger": { name: "Reverse", short: "RT", colour: "#ff9ecb" },
  occluded: { name: "Occluded", short: "Occ", colour: "#a9c4e0" },
};
const HOLDS = {
  "end-inspiratory": { name: "Insp. hold", short: "Insp.", colour: "#a9c4e0" },
  "end-expiratory": { name: "Exp. hold", short: "Exp.", colour: "#a9c4e0" },
};

function placed(frame, kinds) {
  const { findings, board } = frame.tape;
  const needed = WIDEST_REM_PER_S * frame.rem * (findings?.infant ? INFANT_CROWDING : 1);
  const roomy = (frame.right - frame.left) / frame.spanS >= needed;
  return (findings?.events ?? []).filter((event) => event.kind in kinds).map((event) => {
    const { name, short, colour } = kinds[event.kind];
    const [from, to] = [event.start_s, event.end_s].map((s) => frame.x(s * board.rate_hz));
    const doubtful = event.notes.length > 0;
    const stacked = event.stacked && event.kind === "reverse trigger";
    const fits = roomy || labelWidth(frame, name) < to - from;
    const text = `${fits ? name : short}${stacked ? (roomy ? ", stacked" : "+") : ""}${doubtful ? "?" : ""}`;
    return { from, to, text, doubtful, colour: frame.stale ? STALE : colour };
  });
}

function clipped({ pen, left, width, floor, rem }, draw) {
  pen.save();
  pen.beginPath();
  pen.rect(left, 0, width - left, floor + 2 * rem);
  pen.clip();
  draw();
  pen.restore();
}

// Whether a hold's name is on the time axis near `x`.
export function coversAxis(frame, x) {
  return placed(frame, HOLDS).some(({ from, to, text }) =>
    Math.abs(x - (from + to) / 2) < Math.max(labelWidth(frame, text), to - from) / 2 + 1.5 * frame.rem);
}

export function drawBands(frame) {
  clipped(frame, () => {
    for (const { from, to, colour } of placed(frame, { ...EFFORTS, ...HOLDS })) {
      rule(frame, from, 0, to - from, frame.floor, `${colour}22`);
    }
  });
}

// Efforts are named in the strip that begins at `top`, and holds on the time axis. A doubtful name is hollow.
export function drawNames(frame, top) {
  const { rem } = frame;
  const name = ({ from, to, text, doubtful, colour }, y) => {
    const [width, middle] = [Math.max(labelWidth(frame, text), to - from), (from + to) / 2];
    rule(frame, middle - width / 2, y, width, 1.25 * rem, colour);
    if (doubtful) rule(frame, middle - width / 2 + 1.5, y + 1.5, width - 3, 1.25 * rem - 3, "#000");
    write(frame, text, middle, y + 0.67 * rem, { colour: doubtful ? colour : "#000", align: "center", bold: true });
  };
  clipped(frame, () => {
    for (const effort of placed(frame, EFFORTS)) name(effort, top);
    for (const hold of placed(frame, HOLDS)) name(hold, frame.floor + 0.25 * rem);
  });
}
