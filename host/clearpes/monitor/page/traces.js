// Draws the lanes on one time axis. A value is drawn at the moment that it describes, so a delayed trace
// stops short of the right edge, and whatever is in one vertical line happened together.

import { coversAxis, drawBands, drawNames, STRIP_REM } from "./events.js";
import { number } from "./lanes.js";
import { CAUTION, DIM, labelWidth, RULE, rule, STALE, write } from "./pen.js";
import { Flag } from "./tape.js";

const AXIS_REM = 1.8;
const SHADED = [
  [Flag.FLAT, "flat or disconnected"], [Flag.SATURATED, "saturated"], [Flag.SPASM, "spasm"],
  [Flag.WARMING_UP, "warming up"], [Flag.NO_HEART, "no heart found"],
];

// `view` has the tape, the index `now` at the right edge, `spanS`, `marks`, `stale` and `edgeLabel`.
export function draw(canvas, lanes, view) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  if (canvas.width !== Math.round(width * ratio) || canvas.height !== Math.round(height * ratio)) {
    [canvas.width, canvas.height] = [Math.round(width * ratio), Math.round(height * ratio)];
  }
  const pen = canvas.getContext("2d", { alpha: false });
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.fillStyle = "#000";
  pen.fillRect(0, 0, width, height);
  pen.lineJoin = "bevel";
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const [left, right, floor] = [3.2 * rem, width - 0.6 * rem, height - AXIS_REM * rem];
  const samples = view.spanS * view.tape.board.rate_hz;
  const frame = {
    ...view, pen, rem, left, right, floor, width,
    from: Math.ceil(view.now - samples),
    to: Math.min(view.tape.next, Math.floor(view.now) + 1),
    x: (n) => right - ((view.now - n) / samples) * (right - left),
  };
  drawAxis(frame);
  drawBands(frame);
  const share = floor / lanes.reduce((sum, lane) => sum + lane.height, 0);
  const tops = [];
  let top = 0;
  for (const lane of lanes) {
    tops.push(top);
    drawLane(frame, lane, top, top + lane.height * share);
    top += lane.height * share;
  }
  drawMarks(frame, tops);
}

function drawAxis(frame) {
  const { spanS, left, right, floor, rem } = frame;
  const labelEvery = spanS > 30 ? 10 : spanS > 10 ? 5 : 2;
  for (let s = 0; s <= spanS; s += spanS > 15 ? 5 : 1) {
    const x = Math.round(right - (s / spanS) * (right - left));
    rule(frame, x, 0, 1, floor, s % labelEvery ? "#11171d" : RULE);
    if (s % labelEvery || coversAxis(frame, x)) continue;
    write(frame, s ? `−${s} s` : frame.edgeLabel, x, floor + 0.9 * rem, { size: 1, align: s ? "center" : "right" });
  }
}

function drawLane(frame, lane, top, bottom) {
  const { tape, rem, left, right } = frame;
  const { low, high } = lane.scale;
  const [ceiling, base] = [top + (lane.hasEvents ? 1.6 + STRIP_REM : 1.6) * rem, bottom - 0.55 * rem];
  const y = (value) => base - Math.min(Math.max((value - low) / (high - low), 0), 1) * (base - ceiling);
  const colour = frame.stale ? STALE : lane.colour;
  const titleY = top + 0.85 * rem;

  if (["pes", "pmus", "pl"].includes(lane.id)) shadeFlags(frame, ceiling, base, lane.id === "pes");
  rule(frame, 0, Math.round(bottom) - 1, frame.width, 1);
  const zeroFits = low < 0 && high > 0 && Math.min(y(0) - ceiling, base - y(0)) > 0.9 * rem;
  for (const level of zeroFits ? [low, 0, high] : [low, high]) {
    write(frame, number(level, Number.isInteger(level) ? 0 : 1), left - 0.4 * rem, y(level), { align: "right" });
  }
  if (low <= 0 && high >= 0) rule(frame, left, Math.round(y(0)), right - left, 1, "#3a4652");

  const settled = tape.next - tape.board.pes_delay_samples;
  const thickness = Math.max(1.5, rem * (lane.bold ? 0.2 : 0.125));
  const to = lane.laterS ? Math.min(frame.to, frame.now - lateSamples(frame, lane)) : frame.to;
  let offScale = trace({ ...frame, to }, lane.value, frame.from, lane.scale, y, colour, thickness);
  if (lane.quick) {
    frame.pen.globalAlpha = 0.8;
    offScale |= trace(frame, lane.quick, Math.max(frame.from, settled - 1), lane.scale, y, colour, 1.25);
    frame.pen.globalAlpha = 1;
  }

  const { title = lane.title, basis, weak } = lane.about?.(tape) ?? {};
  let x = left + 0.3 * rem;
  x += write(frame, title, x, titleY, { colour, size: 1.1, bold: true }) + 0.6 * rem;
  x += write(frame, lane.unit, x, titleY) + 0.8 * rem;
  if (basis) x += write(frame, basis, x, titleY, { colour: weak && !frame.stale ? CAUTION : DIM }) + 0.8 * rem;
  if (offScale) x += write(frame, "off scale", x, titleY, { colour: frame.stale ? STALE : CAUTION, bold: true });
  if (lane.delayed && !frame.stale) labelDelay(frame, lane, titleY, base, x);
  if (lane.hasEvents) drawNames(frame, top + 1.6 * rem);
}

function lateSamples({ tape: { board } }, lane) {
  return board.pes_delay_samples + (lane.laterS ?? 0) * board.rate_hz;
}

// The title row is filled as far as `taken`.
function labelDelay(frame, lane, y, base, taken) {
  const { rate_hz, live_delay_samples } = frame.tape.board;
  const x = Math.round(frame.x(frame.now - lateSamples(frame, lane)));
  const gap = 0.4 * frame.rem;
  rule(frame, x, y - gap, 1, base - y + gap, DIM);
  const late = `${(lateSamples(frame, lane) / rate_hz).toFixed(1)} s late`;
  if (labelWidth(frame, late) < x - taken) write(frame, late, x - gap, y, { colour: lane.colour, align: "right" });
  if (!lane.quick) return;
  const text = `live, ${Math.round((1000 * live_delay_samples) / rate_hz)} ms late`;
  const fitting = [text, text.replace(" late", ""), "live"]
    .find((each) => labelWidth(frame, each) < frame.width - x);
  if (fitting) write(frame, fitting, x + gap, y);
}

// Returns whether any of it is beyond the scale. There it runs along the edge, in amber.
function trace({ pen, tape, to, x, stale }, value, from, { low, high }, y, colour, thickness) {
  const [within, beyond] = [new Path2D(), new Path2D()];
  let [last, offScale] = [null, false];
  for (let n = from; n < to; n++) {
    const level = value(tape, n);
    if (Number.isNaN(level)) {
      last = null;
      continue;
    }
    const path = level < low || level > high ? beyond : within;
    const point = { x: x(n), y: y(level), path };
    if (last?.path === path && point.x - last.x < 1 && Math.abs(point.y - last.y) < 1) continue;
    if (last?.path !== path) path.moveTo((last ?? point).x, (last ?? point).y);
    path.lineTo(point.x, point.y);
    offScale ||= path === beyond;
    last = point;
  }
  Object.assign(pen, { lineWidth: thickness, strokeStyle: colour });
  pen.stroke(within);
  pen.strokeStyle = stale ? STALE : CAUTION;
  pen.stroke(beyond);
  return offScale;
}

function shadeFlags(frame, top, bottom, named) {
  let [start, current] = [frame.from, undefined];
  for (let n = frame.from; n <= frame.to; n++) {
    const flags = n < frame.to && !Number.isNaN(frame.tape.raw(n)) ? frame.tape.flags(n) : 0;
    const words = flags ? SHADED.find(([bit]) => flags & bit)?.[1] : undefined;
    if (words === current) continue;
    if (current) {
      const [x, width] = [frame.x(start), frame.x(n) - frame.x(start)];
      rule(frame, x, top, width, bottom - top, frame.stale ? "#ffffff12" : "#ffb81f26");
      if (named && width > 0.6 * frame.rem * current.length) {
        const colour = frame.stale ? STALE : CAUTION;
        write(frame, current, x + 0.4 * frame.rem, bottom - 0.7 * frame.rem, { colour, bold: true });
      }
    }
    [start, current] = [n, words];
  }
}

// Their words go in the lanes' title rows, where they hide no trace.
function drawMarks(frame, tops) {
  const { rem, floor } = frame;
  const shown = frame.marks.filter(([index]) => index >= frame.from && index <= frame.now);
  const taken = tops.map(() => -Infinity); // how far right each row is filled
  for (const [index, whole] of shown.sort((a, b) => a[0] - b[0])) {
    const text = whole.length > 32 ? `${whole.slice(0, 31)}…` : whole;
    const x = frame.x(index);
    rule(frame, x, 0, 1.5, floor, "#ffffffb0");
    const width = labelWidth(frame, text);
    const start = Math.min(x, frame.width - width);
    const row = Math.max(0, taken.findIndex((edge) => edge < start));
    const y = tops[row] + 0.85 * rem;
    taken[row] = start + width;
    rule(frame, start, y - 0.65 * rem, width, 1.3 * rem, "#e6ebf0");
    write(frame, text, start + 0.4 * rem, y, { colour: "#000", bold: true });
  }
}
