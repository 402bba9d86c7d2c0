// Asks the server for news, shows it, and works the buttons.

import { showCards } from "./cards.js";
import { $, BLANK, element, say } from "./dom.js";
import { extremes, fitScales, isBreathing, makeLanes, number } from "./lanes.js";
import { Tape } from "./tape.js";
import { draw } from "./traces.js";

const ASK_MS = 60;
const STALE_MS = 1000;
const FRAME_MS = 32;
const NUMBERS_MS = 1000;
const MESSAGE_MS = 15000;
const EXTREMES_S = 10;
const SPANS_S = [15, 30, 60];
const INFANT_SPANS_S = [10, ...SPANS_S]; // with less, a mark would come after its effort had gone
const NAMES = { pes: "Pes", paw: "Paw", flow: "Flow" };

const clock = (date) => date.toLocaleTimeString("en-GB");
const lasting = (s) => `${Math.floor(s / 3600)}:${new Date(1000 * s).toISOString().slice(14, 19)}`;

let state, tape, lanes, frozen, messageTimer;
let asked = { steadyMs: -Infinity, wallMs: 0 }; // when the latest answer was asked for: it is no newer
let infant = false;
let zeroMs = 0; // when sample 0 was, by performance.now()
let [spanS, drawnMs, numbersMs, numbersFor] = [SPANS_S[0], 0, 0, ""];

// The browser runs an opacity animation by itself, so the veil falls even if this script hangs.
const veil = $("#veil").animate({ opacity: [0, 1] }, { delay: 1500, duration: 100, fill: "both" });

// performance.now() may stand still while a laptop sleeps, and the wall clock may be set back.
const ageMs = () => Math.max(performance.now() - asked.steadyMs, Date.now() - asked.wallMs);
const link = () => (!state ? "connecting" : ageMs() > STALE_MS ? "offline" : state.link);
const spans = () => (infant ? INFANT_SPANS_S : SPANS_S);
const nowIndex = () => ((performance.now() - zeroMs) / 1000) * state.rate_hz;

async function ask() {
  const began = { steadyMs: performance.now(), wallMs: Date.now() };
  try {
    const query = `since=${tape?.next ?? 0}&seen=${tape?.findings ? state.analysed : 0}`;
    const response = await fetch(`api/state?${query}`, { signal: AbortSignal.timeout(3000) });
    if (response.ok) take(await response.json(), began);
  } catch {
    // Its age tells the user, and the next turn tries again.
  }
  if (state && document.hidden) showStatus(link()); // nothing is drawn, but the tab's title can be seen
  setTimeout(ask, link() === "offline" ? 4 * ASK_MS : ASK_MS);
}

function take(news, began) {
  const known = news.session === state?.session;
  if (!known) begin(news);
  if (known || news.first === 0) tape.add(news.first, news.rows); // else it answers the old session's index
  tape.findings = news.findings ?? tape.findings;
  if (!frozen) suitPatient(news.inputs, tape.findings?.infant ?? infant);
  [state, asked] = [news, began];
  // Follow the board's clock gently, so that the line's jitter doesn't shake the traces.
  const error = performance.now() - (1000 * news.now) / news.rate_hz - zeroMs;
  zeroMs += Math.abs(error) > 250 ? error : 0.05 * error;
}

// A time axis that the user has widened stays as it is.
function suitPatient(inputs, small) {
  if (small === infant) return;
  const narrowest = spanS === spans()[0];
  infant = small;
  lanes = makeLanes(inputs, infant);
  numbersFor = "";
  if (narrowest) setSpan(spans()[0]);
}

function setSpan(seconds) {
  spanS = seconds;
  say("#span", `${spanS} s`);
}

function begin(news) {
  suitPatient(news.inputs, false);
  tape = new Tape(news);
  lanes = makeLanes(news.inputs);
  freeze(false);
  numbersFor = "";
  for (const dialog of document.querySelectorAll("dialog[open]")) dialog.close("");
  $("#breath-ptp").hidden = !news.inputs.includes("flow");
  $("#end-inspiratory").hidden = $("#end-expiratory").hidden = $("#occlusion").hidden = !news.inputs.includes("paw");
  $("#subject").dataset.kind = news.kind;
  say("#subject", { board: news.name, demo: "SIMULATED PATIENT", file: `PLAYBACK ${news.name}` }[news.kind]);
  $("#numbers").replaceChildren(...lanes.map((lane) => {
    const title = element("h2", {}, element("span", {}, lane.tile), element("small"));
    const tile = element("div", { className: "tile", id: `tile-${lane.id}` }, title, element("output", { ariaLive: "off" }));
    Object.assign(tile.style, { color: lane.colour, flexGrow: lane.height });
    return tile;
  }));
}

// A tile's number, if it can be trusted, and otherwise perhaps the reason.
function reading(lane) {
  if (lane.id === "heart") return { text: state.heart_rate_bpm?.toFixed(0) };
  if (lane.id === "pmus") return effortReading();
  const to = tape.next - (lane.delayed ? state.pes_delay_samples : 0);
  const from = to - EXTREMES_S * state.rate_hz;
  const silent = extremes(lane, tape, to - state.rate_hz, to)[0] === Infinity;
  if (silent || (!lane.airway && state.level === "bad")) return {};
  for (let n = from; n < tape.next; n++) {
    if (lane.delayed && !isBreathing(lane, tape.flags(n))) return { why: `artifact in the last ${EXTREMES_S} s` };
  }
  const [least, most] = extremes(lane, tape, from, to);
  // The lowest PL would be read as end-expiratory, and is too low by the intrinsic PEEP.
  if (lane.id === "pl" && state.breaths.air_leaving) return { text: `${number(most, 0)}/–`, why: "no min: air still leaving" };
  return { text: `${number(most, lane.digits)}/${number(least, lane.digits)}` };
}

function effortReading() {
  const { pmus_cmh2o, swing_cmh2o } = state.breaths.numbers;
  const peak = tape.findings?.has_flow ? pmus_cmh2o : state.breaths.words.includes("active") ? swing_cmh2o : undefined;
  return { text: peak === undefined ? undefined : number(peak, 1) };
}

function showNumbers(live) {
  for (const lane of lanes) {
    const { text = BLANK, why } = live ? reading(lane) : {};
    const unit = { heart: "/min", pmus: "cmH₂O peak" }[lane.id] ?? `${lane.unit} max/min, ${EXTREMES_S} s`;
    say(`#tile-${lane.id} span`, lane.about?.(tape).title ?? lane.tile);
    say(`#tile-${lane.id} small`, why ?? unit);
    say(`#tile-${lane.id} output`, text);
    $(`#tile-${lane.id} output`).classList.toggle("long", text.length > 7);
  }
}

function showBreaths(live) {
  const { words = "", notes = "", numbers = {} } = live ? state.breaths : {};
  const figure = (name, digits) => (name in numbers ? number(numbers[name], digits) : BLANK);
  say("#breath-rate output", figure("rate_per_min", 0));
  say("#breath-swing output", figure("swing_cmh2o", 1));
  say("#breath-pee output", figure("pee_cmh2o", 1));
  say("#breath-ptp output", figure("ptp_cmh2o_s_min", 0));
  say("#breath-ptp-words", "ptp_cmh2o_s" in numbers ? `PTP ${figure("ptp_cmh2o_s", infant ? 2 : 1)} a breath` : "");
  say("#breath-words", words);
  say("#breath-notes", notes);
}

function showStatus(now) {
  const since = (s) => `No data for ${s < 100 ? `${s.toFixed(0)} s` : lasting(s)}.`;
  const alarm = {
    lost: () => ["BOARD LOST", `${since(state.silent_s)} Check its cable and power. It reconnects by itself.`],
    offline: () => ["NO CONNECTION", `${since(ageMs() / 1000)} Check that clearpes monitor is running.`],
    zeroing: () => ["ZEROING", "Keep the sensors open to the air."],
  }[now]?.();
  document.body.dataset.link = now;
  $("#alarm").hidden = !alarm;
  say("#alarm strong", alarm?.[0] ?? "");
  say("#alarm span", alarm?.[1] ?? "");
  say("#status", alarm ? "Not live" : state.quality);
  $("#status").dataset.level = now === "zeroing" ? "caution" : alarm ? "bad" : state.level;
  const title = `${alarm ? `${alarm[0]} · ` : ""}clearpes monitor`;
  if (document.title !== title) document.title = title;

  const recording = now !== "offline" && state.recording;
  const lost = recording?.lost_s ? `, ${recording.lost_s.toFixed(2)} s lost` : "";
  const idle = now === "offline" ? "Can't tell whether it is recording" : "Not recording";
  say("#recording", recording ? `REC ${lasting(recording.duration_s)}${lost} · ${recording.name}` : idle);
  $("#recording").classList.toggle("on", Boolean(recording));
  say("#record", recording ? "Stop…" : "Record");
  $("#recording-error").hidden = !state.recording_error;
  say("#recording-error span", state.recording_error ?? "");
  $("#mark").disabled = now === "offline";
  $("#record").disabled = !recording && now !== "live";
  $("#zero").disabled = now !== "live" || state.kind === "file";
}

function show(nowMs) {
  requestAnimationFrame(show);
  if (nowMs - drawnMs < FRAME_MS) return;
  drawnMs = nowMs;
  say("#clock", clock(new Date()));
  if (!state) return;
  const now = link();
  showStatus(now);
  showBreaths(now === "live");
  if (nowMs - numbersMs > NUMBERS_MS || numbersFor !== now + state.quality) {
    [numbersMs, numbersFor] = [nowMs, now + state.quality];
    showNumbers(now === "live");
    showCards(now === "live" ? tape.findings : null, state.analysis_current, state.now / state.rate_hz, spanS);
    if (!frozen) fitScales(lanes, tape, spanS * state.rate_hz, nowMs);
  }
  if (frozen) {
    const ago = Math.floor((Date.now() - frozen.at) / 1000);
    say("#frozen", `TRACES FROZEN ${ago} s ago${now === "live" ? " · numbers are live" : ""}`);
  }
  const moving = { tape, now: nowIndex(), marks: state.marks, stale: now !== "live", edgeLabel: "now" };
  draw($("#traces"), lanes, { ...(frozen ?? moving), spanS });
  veil.currentTime = 0;
  veil.play();
}

function freeze(on) {
  const at = new Date();
  frozen = on && state
    ? { at, tape: tape.copy(), now: nowIndex(), marks: state.marks, stale: false, edgeLabel: clock(at) }
    : undefined;
  $("#frozen").hidden = !frozen;
  $("#freeze").ariaPressed = String(Boolean(frozen));
  say("#freeze", frozen ? "Resume" : "Freeze");
}

async function post(action, body = {}) {
  let [ok, message] = [false, "the monitor didn't answer, so this may not have been done."];
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch(`api/${action}`, { method: "POST", headers, body: JSON.stringify(body) });
    [ok, message] = [response.ok, (await response.json()).message];
    if (!ok && action === "zero") message = `Not zeroed: ${message}`;
  } catch {
    // The message above stands.
  }
  say("#message", message);
  $("#message").classList.toggle("failed", !ok);
  clearTimeout(messageTimer);
  if (ok) messageTimer = setTimeout(() => say("#message", ""), MESSAGE_MS);
}

// Resolves to the value of the button that was pressed, which is empty for Cancel and Escape.
function choose(selector) {
  const dialog = $(selector);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true }));
}

$("#freeze").onclick = () => freeze(!frozen);
$("#dismiss").onclick = () => post("dismiss");
$("#span").onclick = () => setSpan(spans()[(spans().indexOf(spanS) + 1) % spans().length]);
$("#mark").onclick = async () => {
  const index = Math.round(nowIndex());
  $("#mark-text").value = "";
  const choice = await choose("#mark-dialog");
  if (choice) post("mark", { text: choice === "typed" ? $("#mark-text").value : choice, index });
};
$("#record").onclick = async () => {
  if (!state.recording) post("record");
  else if (await choose("#stop-dialog")) post("stop");
};
$("#zero").onclick = async () => {
  const boxes = state.inputs.map((value) => element("input", { type: "checkbox", value, checked: value === "pes" }));
  $("#zero-inputs").replaceChildren(...boxes.map((box) => element("label", {}, box, NAMES[box.value])));
  if (!(await choose("#zero-dialog"))) return;
  post("zero", { confirmed: true, inputs: boxes.filter((box) => box.checked).map((box) => box.value) });
};

// A tablet must not dim its screen. Browsers allow this only on loopback or HTTPS.
const stayAwake = () => document.hidden || navigator.wakeLock?.request().catch(() => {});
document.addEventListener("visibilitychange", stayAwake);
stayAwake();
ask();
requestAnimationFrame(show);
