// The embedded readings as lines: arrays of [x, y]. A stretch of a thinned line is [x, mean, end, low, high].

const OUTAGE = 20; // usual spacings without a reading, past which a line is not drawn through
const MOST_CUTS = 40;

function unpack({ unit, steps, y, lengths, low, high }) {
  let x = 0;
  return steps.map((step, i) => {
    x += step * unit;
    return lengths ? [x, y[i], x + lengths[i] * unit, low?.[i], high?.[i]] : [x, y[i]];
  });
}

const isStretch = (point) => point.length > 2;
const endOf = ([x, , end]) => end ?? x;

const usualStep = (line) => {
  const steps = line.slice(1).map(([x], i) => x - line[i][0]).filter((step) => step > 0);
  return steps.sort((a, b) => a - b)[Math.floor(steps.length * 0.75)] ?? Infinity;
};

// The outline, with full-resolution close-ups in place of the stretches that they cover or touch.
function spliced(outline, closeUps) {
  let line = outline;
  for (const close of closeUps.filter((one) => one.length)) {
    line = [...line.filter((one) => endOf(one) < close[0][0]), ...close, ...line.filter(([x]) => x > close.at(-1)[0])];
  }
  return line;
}

// How much of a range these lines cover between them.
function shareFilled(lines, [from, to]) {
  let [reached, filled] = [from, 0];
  for (const line of lines.filter((one) => one.length).sort((a, b) => a[0][0] - b[0][0])) {
    const [start, end] = [Math.max(line[0][0], reached), Math.min(line.at(-1)[0], to)];
    if (end > start) [reached, filled] = [end, filled + end - start];
  }
  return filled / (to - from);
}

// With one more point on each side, so that the line runs to the edges.
function within(line, [from, to]) {
  return line.filter((_, i) => endOf(line[i + 1] ?? line[i]) >= from && (line[i - 1] ?? line[i])[0] <= to);
}

// Puts a null wherever the pen must lift: at one of `holes`, at an outage, and where the clock steps back.
function broken(line, holes, step) {
  return line.flatMap((point, i) => {
    if (!i) return [point];
    const [last, x] = [endOf(line[i - 1]), point[0]];
    const fillsStep = ([from, to]) => last <= from && to <= x && 2 * (to - from) > x - last;
    const lifts = x < line[i - 1][0] || x - last > OUTAGE * step || holes.some(fillsStep);
    return lifts ? [[last, null], point] : [point];
  });
}

// A mean is level from its stretch's first row to its last, since nothing is known of a slope in there.
const stepped = (line) => line.flatMap((point) => {
  const [x, y, end] = point;
  return end > x ? [[x, y], [end, y]] : [[x, y]];
});

// The corners of the shapes that hold all readings of a broken line's stretches.
function envelope(line) {
  const runs = [[]];
  for (const point of line) {
    if (isStretch(point)) runs.at(-1).push(point);
    else if (runs.at(-1).length) runs.push([]);
  }
  return runs.filter((run) => run.length).flatMap((run) => {
    const top = run.flatMap(([x, , end, , high]) => [[x, high], [end, high]]);
    const bottom = run.flatMap(([x, , end, low]) => [[x, low], [end, low]]);
    return [...top, ...bottom.reverse(), top[0], [top[0][0], null]];
  });
}

// What to cut out of the axis, where a few gaps in `range` would squeeze the readings into slivers.
function cuts(asset, [from, to]) {
  const gaps = (asset.ordered ? asset.spans?.gap ?? [] : []).filter(([start, end]) => from <= start && end <= to);
  const missing = (spans) => spans.reduce((sum, [start, end]) => sum + end - start, 0);
  const kept = (to - from - missing(gaps)) / 30;
  const long = gaps.filter(([start, end]) => end - start > 3 * kept);
  if (kept < 1000 || long.length > MOST_CUTS || missing(long) < 0.6 * (to - from)) return [];
  return long.map(([start, end]) => [start + kept / 2, end - kept / 2]);
}

// How far from the start of `range` an x is drawn, once the cuts are taken out.
function alongAxis(asset, range) {
  const all = cuts(asset, range);
  return (x) => all.reduce((at, [start, end]) => (end <= x ? at - (end - start) : at), x - range[0]);
}

// The x that is drawn at this share of the axis.
function atShare(asset, range, share) {
  const drawn = range[0] + share * alongAxis(asset, range)(range[1]);
  return cuts(asset, range).reduce((x, [start, end]) => (start < x ? x + (end - start) : x), drawn);
}
