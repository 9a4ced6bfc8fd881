// What a card says of a sensor. It is measured on the points of the card's own chart, so the two cannot disagree.

const PLAIN_RATIO = 1.5; // of two spreads, from which the eye tells them apart
const SURE = 3; // standard errors by which a mean must move
const SPREAD_POINTS = 16; // at least, to judge a spread on: its estimate is then good to about a fifth
const FROZEN_POINTS = 3; // two equal readings are common
const DRIFT_END = 0.25; // the share of a drift that stands for where it has got to

const mean = (values) => values.reduce((sum, value) => sum + value / values.length, 0);
const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];
const levelOf = (points) => mean(points.map(([, y]) => y));

function deviation(values) {
  const centre = mean(values);
  return Math.sqrt(mean(values.map((value) => (value - centre) ** 2)));
}

// How rough a trace looks. The median is deaf to a step, a spike and a change of load.
const roughness = (points) => median(
  isStretch(points[0])
    ? points.map(([, , , low, high]) => high - low)
    : points.slice(1).map(([, y], i) => Math.abs(y - points[i][1])),
);

// How much of the time before a change is shown with it, so that a drift has something to be seen against.
const leadIn = ({ change, raised }) => ((raised ?? change) - change) / 2;

// The points of a card's chart: every row if the close-up reaches back to the change, and else the sensor's lane.
function scene(asset, alarm, rank) {
  const close = alarm.close?.sensors[rank];
  const lane = asset.sensors.find(({ name }) => name === alarm.sensors[rank].name);
  const lines = (packed) => [packed, packed?.expected].map((one) => (one ? unpack(one) : []));
  const near = lines(close);
  if (!lane || (close && (!asset.ordered || near[0][0]?.[0] < alarm.change))) return near;
  const whole = lines(lane);
  const margin = Math.max(leadIn(alarm), 2 * SPREAD_POINTS * Math.min(usualStep(whole[0]), asset.length));
  const [from, to] = [alarm.change - margin, (alarm.raised ?? alarm.change) + margin / 2];
  return whole.map((line) => line.filter(([x]) => from <= x && x <= to));
}

// The points before the change, those that the alarm rests on, and enough after the change to show a spread.
// They stop at the sensor's neighbouring changes.
function sidesOf(asset, alarm, name, line) {
  const others = asset.alarms.filter(({ sensors }) => sensors[0]?.name === name).map(({ change }) => change);
  const from = Math.max(...others.filter((x) => x < alarm.change));
  const next = Math.min(...others.filter((x) => x > (alarm.raised ?? alarm.change)));
  const earlier = line.filter((point) => endOf(point) < alarm.change);
  const before = earlier.filter(([x], i) => x >= from || i >= earlier.length - SPREAD_POINTS);
  const later = line.filter(([x]) => alarm.change <= x && x < next);
  const count = Math.max(later.filter(([x]) => x <= (alarm.raised ?? Infinity)).length, 1);
  const after = later.slice(alarm.onset === "gradual" ? Math.floor((1 - DRIFT_END) * count) : 0, count);
  return { before, after, longer: later.slice(0, Math.max(count, SPREAD_POINTS)) };
}

const levelVerb = (rise, { onset }) => {
  const [up, down] = onset === "gradual" ? ["drifted up", "drifted down"] : ["rose", "fell"];
  return rise > 0 ? up : down;
};
const spreadVerb = (growth) => (growth > 0 ? "got noisier" : "got steadier");
const RELATIONS = { correlation: "no longer moves with the others as it did", dynamics: "changed its pattern" };
const frozenAt = (value) => ({ verb: "froze", numbers: value === null ? "" : `at ${Number(value.toPrecision(6))}` });
const against = (after, expected) => fromTo(after, expected, 3, "", ", expected ");

// The alarm's own words, for a card without a chart. Its kind is that of its first sensor.
function asTold(alarm, rank) {
  const { before, after, expected, spreadBefore, spreadAfter } = alarm.sensors[rank];
  const kind = rank ? null : alarm.kind;
  if (kind === "frozen") return frozenAt(after);
  if (RELATIONS[kind]) return { verb: RELATIONS[kind], numbers: "" };
  if (kind === "spread" && spreadBefore !== null && spreadAfter !== null) {
    return { verb: spreadVerb(spreadAfter - spreadBefore), numbers: fromTo(spreadBefore, spreadAfter, 2, "±") };
  }
  const usual = expected ?? before; // the load may have moved too
  if (usual === null || after === null || usual === after) return { verb: "changed", numbers: "" };
  const numbers = expected === null ? fromTo(before, after, 3) : `to ${against(after, expected)}`;
  return { verb: levelVerb(after - usual, alarm), numbers };
}

// A verb and its numbers. Without expected readings, `levels` are the heights to draw before and after the change.
// The alarm's kind only decides between things that the chart shows.
function movement(asset, alarm, rank) {
  const [line, expectation] = scene(asset, alarm, rank);
  const sides = sidesOf(asset, alarm, alarm.sensors[rank].name, line);
  if (sides.before.length < 2 || !sides.after.length) return asTold(alarm, rank);

  const expectedAt = new Map(expectation);
  const paired = (points) => points.filter(([x]) => expectedAt.has(x));
  const modelled = paired(sides.before).length > 1 && paired(sides.after).length > 0;
  const [before, after, longer] = Object.values(sides).map((points) => (modelled ? paired(points) : points));
  const residuals = (points) => points.map(([x, y]) => y - (modelled ? expectedAt.get(x) : 0));
  const [was, is] = [before, after].map(levelOf);
  const [offBefore, off] = [before, after].map((points) => mean(residuals(points)));
  const [spreadBefore, spreadAfter] = [before, longer].map((points) => deviation(residuals(points)));
  const [shift, growth] = [off - offBefore, spreadAfter - spreadBefore];
  const isSure = (move, spread) => Math.abs(move) > SURE * spread * Math.sqrt(1 / before.length + 1 / after.length);
  const apart = (a, b) => (b > PLAIN_RATIO * a) - (a > PLAIN_RATIO * b);
  const kind = rank ? null : alarm.kind;

  const last = sides.after.slice(-FROZEN_POINTS);
  const isFlat = last.every(([, y, , low = y, high = y]) => low === high && y === last[0][1]);
  if (kind === "frozen" && isFlat) return frozenAt(last[0][1]);

  const wider = longer.length > 2 ? apart(spreadBefore, spreadAfter) : 0;
  const rougher = longer.length > 2 ? apart(roughness(before), roughness(longer)) : 0;
  const bands = [[was, spreadBefore], [levelOf(longer), spreadAfter]].map(([y, spread]) => [y - spread, y + spread]);
  const spreads = { numbers: fromTo(spreadBefore, spreadAfter, 2, "±"), levels: bands };
  const isMostlySpread = Math.abs(shift) < (kind === "spread" ? Math.max(spreadBefore, spreadAfter) : Math.abs(growth));
  const mayBeWork = modelled && rougher < 0 && kind !== "spread"; // a trace is also steadier at a steadier load
  if (rougher && isMostlySpread && !mayBeWork) {
    if (isStretch(line[0])) return { verb: spreadVerb(rougher), numbers: "" }; // means have no spread to quote
    if (wider === rougher) return { verb: spreadVerb(growth), ...spreads };
  }

  const levels = { numbers: fromTo(was, is, 3), levels: [[was], [is]] };
  const scatter = deviation(residuals(after));
  if (isSure(shift, Math.max(spreadBefore, scatter / 2))) { // halved, since a ramp or a peak is part of its own scatter
    if (!modelled) return { verb: levelVerb(shift, alarm), ...levels };
    const numbers = against(is, is - off);
    if (shift * (is - was) > 0) return { verb: levelVerb(shift, alarm), numbers: `to ${numbers}` };
    // Its work took it the other way, so "rose" or "fell" would belie the trace.
    const hasCrossed = off * offBefore < 0 && isSure(off, scatter);
    const nearer = Math.abs(off) < Math.abs(offBefore) && !hasCrossed;
    return { verb: nearer ? "came nearer to expected" : off > 0 ? "read high" : "read low", numbers: `at ${numbers}` };
  }
  if (RELATIONS[kind]) return { verb: RELATIONS[kind], numbers: "" };

  // The model has learned a part of a slow drift, so the expected line can go along with it.
  const told = alarm.sensors[rank];
  const usual = told.expected ?? told.before;
  const agrees = (is - was) * (told.after - usual) > 0;
  if (alarm.onset === "gradual" && agrees && isSure(is - was, deviation(before.map(([, y]) => y)))) {
    return { verb: levelVerb(is - was, alarm), ...levels, note: modelled && "The expected line went along with it." };
  }
  if (wider > 0) return { verb: modelled ? "strayed further from expected" : "swung wider", ...spreads };
  const quoted = kind === "spread" ? fromTo(told.spreadBefore, told.spreadAfter, 2, "±") : against(told.after, usual);
  const note = `This chart does not show how.${quoted && ` The alarm gives ${quoted}.`}`;
  return { verb: "changed", numbers: "", note };
}
