// Fills `view` with what is in the range: every sample if they are few, or else the extremes of each column of
// pixels, so that no peak is lost and a day zooms as quickly as a minute.
const COLUMNS = 1500;

export default ({ range, view, scales, marks, whole, sizes, period, first, lost }) => {
  const length = whole.data.raw.length;
  const from = Math.max(0, Math.floor((range.start - first) / period));
  const to = Math.min(length, Math.ceil((range.end - first) / period) + 1);
  const each = to - from > 4 * COLUMNS ? Math.ceil((to - from) / COLUMNS) : 1;
  const columns = Math.max(0, Math.ceil((to - from) / each));
  const points = each > 1 ? 2 : 1;

  const readers = {};
  for (const [name, size] of Object.entries(sizes)) {
    const counts = whole.data[name];
    readers[name] = (at) => (counts[at] === lost ? NaN : counts[at] * size);
  }
  readers.cgo = (at) => readers.raw(at) - readers.pes(at);
  if (readers.pga) readers.pdi = (at) => readers.pga(at) - readers.pes(at);

  const data = { t: new Float64Array(points * columns) };
  for (let point = 0; point < data.t.length; point++) data.t[point] = first + (from + (point * each) / points) * period;
  for (const [name, read] of Object.entries(readers)) {
    const values = (data[name] = new Float32Array(data.t.length));
    for (let column = 0; column < columns; column++) {
      let [low, high, rising] = [NaN, NaN, true];
      for (let at = from + column * each, stop = Math.min(at + each, to); at < stop; at++) {
        const value = read(at);
        if (Number.isNaN(value)) continue;
        if (!(value >= low)) { low = value; rising = false; }
        if (!(value <= high)) { high = value; rising = true; }
      }
      values[points * column] = rising ? low : high;
      values[points * column + points - 1] = rising ? high : low;
    }
  }
  view.data = data;

  for (const [all, shown, most] of marks) {
    const { start, end } = all.data;
    let rows = [];
    for (let row = 0; row < start.length && start[row] <= range.end; row++) if (end[row] >= range.start) rows.push(row);
    if (rows.length > most) rows = [];
    shown.data = Object.fromEntries(Object.entries(all.data).map(([name, values]) => [name, rows.map((row) => values[row])]));
  }

  for (const [scale, names] of scales) {
    const shown = names.flatMap((name) => [...data[name]]).filter(Number.isFinite);
    if (!shown.length) continue;
    const [low, high] = [Math.min(...shown), Math.max(...shown)];
    const margin = Math.max(0.09 * (high - low), 0.05);
    scale.setv({ start: low - margin, end: high + margin });
  }
};
