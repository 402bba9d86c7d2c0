// The cards beside the traces: asynchrony, the last hold of each kind, and the last occlusion test.

import { $, BLANK, say } from "./dom.js";
import { number } from "./lanes.js";

const ASYNCHRONIES = { ineffective: "ineffective", "double trigger": "double", "reverse trigger": "reverse" };

function lasting(s) {
  if (s < 60) return `${Math.floor(s)} s`;
  const minutes = Math.floor(s / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// Fills in each <output data-name>, and returns the reasons for those that stay blank.
function fill(card, { numbers = {}, why_empty = {} } = {}) {
  const reasons = new Set();
  for (const output of document.querySelectorAll(`${card} output`)) {
    const { name, digits = 1 } = output.dataset;
    say(`${card} [data-name=${name}]`, name in numbers ? number(numbers[name], Number(digits)) : BLANK);
    if (why_empty[name]) reasons.add(why_empty[name]);
  }
  return [...reasons];
}

function showHold(name, findings, nowS) {
  const [card, reading] = [`#${name}`, findings?.holds[name]];
  const doubts = fill(card, reading);
  if (reading?.passed === false) doubts.unshift("outside 0.8 to 1.2: check the balloon");
  if (reading?.earlier_run) doubts.unshift("from before a zero or a restart");
  $(card).classList.toggle("empty", !reading);
  say(`${card} small`, reading ? `${lasting(nowS - reading.end_s)} ago` : findings ? "none yet" : "");
  say(`${card} .doubts`, doubts.join("; "));
}

function showSynchrony(counts) {
  const index = counts?.asynchrony_index_percent ?? null;
  const found = Object.entries(ASYNCHRONIES).filter(([outcome]) => counts?.outcomes[outcome])
    .map(([outcome, word]) => `${counts.outcomes[outcome]} ${word}`);
  const doubts = [
    counts?.why_empty,
    counts?.doubtful && `${counts.doubtful} close call${counts.doubtful > 1 ? "s" : ""}`,
    counts?.left_out && `${counts.left_out} left out`,
  ];
  const over = counts && (counts.over_s < 120 ? `${counts.over_s.toFixed(0)} s` : `${(counts.over_s / 60).toFixed(1).replace(".0", "")} min`);
  say("#synchrony small", counts ? `last ${over}` : "");
  say("#synchrony output", index === null ? BLANK : `${index.toFixed(0)}%`);
  say("#synchrony-counts", counts?.inflations ? `${found.join(", ") || "none"} in ${counts.inflations} inflations` : "");
  say("#synchrony .doubts", doubts.filter(Boolean).join(", "));
}

// `findings` is absent unless the page is live. A hold's numbers need no fresh analysis, since they say their age.
export function showCards(findings, current, nowS, spanS) {
  showSynchrony(current ? findings?.synchrony : undefined);
  for (const name of ["end-inspiratory", "end-expiratory", "occlusion"]) showHold(name, findings, nowS);
  const { events = [], cautions = [], chest_wall: wall, has_flow } = (current && findings) || {};
  const notes = events.filter((event) => event.end_s > nowS - spanS).flatMap((event) => event.notes);
  const assumed = has_flow && wall.source === "assumed" ? [`Ecw is assumed: ${wall.evidence}`] : [];
  const words = [...cautions, ...assumed, ...[...new Set(notes)].map((note) => `Marked “?”: ${note}`)];
  say("#cautions", words.map((each) => `${each[0].toUpperCase()}${each.slice(1)}.`).join(" "));
}
