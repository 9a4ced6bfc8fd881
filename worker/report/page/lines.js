// The embedded readings as lines: arrays of [x, y].

const OUTAGE = 20; // usual spacings without a reading, past which a line is not drawn through
const MOST_CUTS = 40;

function unpack({ unit, steps, y }) {
  let x = 0;
  return steps.map((step, i) => [(x += step * unit), y[i]]);
}

const usualStep = (line) => {
  const steps = line.slice(1).map(([x], i) => x - line[i][0]).filter((step) => step > 0);
  return steps.sort((a, b) => a - b)[Math.floor(steps.length * 0.75)] ?? Infinity;
};

// The outline, with full-resolution close-ups in place of the stretches that they cover.
function spliced(outline, closeUps) {
  let line = outline;
  for (const close of closeUps.filter((one) => one.length)) {
    line = [...line.filter(([x]) => x < close[0][0]), ...close, ...line.filter(([x]) => x > close.at(-1)[0])];
  }
  return line;
}

// With one more point on each side, so that the line runs to the edges.
function within(line, [from, to]) {
  return line.filter((_, i) => (line[i + 1] ?? line[i])[0] >= from && (line[i - 1] ?? line[i])[0] <= to);
}

// Puts a null wherever the pen must lift: at one of `holes`, at an outage, and where the clock steps back.
function broken(line, holes, step) {
  return line.flatMap((point, i) => {
    const [last, x] = [line[i - 1]?.[0], point[0]];
    const fillsStep = ([from, to]) => last <= from && to <= x && 2 * (to - from) > x - last;
    const lifts = x < last || x - last > OUTAGE * step || holes.some(fillsStep);
    return i && lifts ? [[last, null], point] : [point];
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
