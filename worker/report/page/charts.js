// The Plotly figures. Plotly reads markup in its labels, so no name from the data is ever given to it.

const LANE = 68; // pixels for one sensor
const PAPER_LANE = 60; // twelve, the score and the key then fit one sheet
const AXIS = 40;
const MOST_NUMBERED = 30; // alarms in view; more get plain dots
const MOST_MARKED = 100; // more would only colour the background
const BADGE = 19; // pixels across
const SPLICE_FROM = 0.5; // of the view that close-ups fill. A few single rows among means would pass for more noise.
const SHORT_TICKS = [[100 * 86400e6, "%b %Y"], [2 * 86400e6, "%b %d"], [600e6, "%H:%M"], [5e6, "%X"], [0, "%M:%S.%L"]];
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const place = (asset, x) => (asset.timed ? stamp(asset, x) : asset.origin + x);

function unplace(asset, value) {
  if (!asset.timed) return value - asset.origin;
  const [day, time = "00"] = value.split(" ");
  return Date.parse(`${day}T${time.length > 2 ? time : `${time}:00`}Z`) * 1000 - asset.origin;
}

function trace(asset, points, more) {
  const [x, y] = [points.map(([x]) => place(asset, x)), points.map(([, y]) => y)];
  return { type: "scatter", mode: "lines", hoverinfo: "skip", x, y, ...more };
}

// All readings of a thinned line lie in this band. Its edge is drawn too, so that a spike narrower than a pixel shows.
function rangeBand(asset, points, yaxis, name = "range") {
  const [line, fillcolor] = [{ color: colour(name), width: 1 }, colour(name)];
  return trace(asset, envelope(points), { name: "range", yaxis, fill: "toself", fillcolor, line });
}

function readings(asset, line, more) {
  const points = stepped(line);
  const alone = points.map(([, y], i) => y !== null && (points[i - 1]?.[1] ?? points[i + 1]?.[1] ?? null) === null);
  const size = alone.map((is) => (is ? 4 : 0));
  const dots = alone.includes(true) && { mode: "lines+markers", marker: { size, line: { width: 0 } } };
  const hover = { hoverinfo: "all", hovertemplate: "<b>%{y:.10~g}</b><extra></extra>" };
  return trace(asset, points, { line: { color: colour("line"), width: 1 }, ...hover, ...dots, ...more });
}

// Broad, pale and drawn first, so that the readings stay visible where they are as expected.
function expectation(asset, points, yaxis) {
  const hover = { hoverinfo: "all", hovertemplate: "expected %{y:.10~g}<extra></extra>" };
  const line = { color: colour("expected"), width: 3 };
  return trace(asset, stepped(points), { name: "expected", yaxis, line, ...hover });
}

// Shading and marks are traces on a y axis of their own, since hundreds of Plotly shapes are slow.
function backdrop(asset, alarms) {
  const shade = ([kind, spans]) => {
    const corners = spans.flatMap(([from, to]) => [[from, 0], [from, 1], [to, 1], [to, 0], [from, 0], [from, null]]);
    return trace(asset, corners, { name: kind, mode: "none", fill: "toself", fillcolor: colour(kind) });
  };
  const mark = (name, dash) => {
    const xs = alarms.map((alarm) => alarm[name]).filter((x) => x !== null);
    const [line, opacity] = [{ color: colour(name), width: 1.2, dash }, xs.length > MOST_NUMBERED ? 0.25 : 0.9];
    return trace(asset, xs.flatMap((x) => [[x, 0], [x, 1], [x, null]]), { name, line, opacity });
  };
  const incidents = asset.incidents.map(({ from, to }) => [from, to ?? asset.length]);
  const spans = [...(incidents.length ? [["incident", incidents]] : []), ...Object.entries(asset.spans ?? {})];
  return [...spans.map(shade), mark("raised", "2px,3px"), mark("change", "solid")];
}

function frame(asset, range, height, margin) {
  const rangebreaks = cuts(asset, range).map((cut) => ({ bounds: cut.map((x) => place(asset, x)) }));
  const formats = asset.timed
    ? { type: "date", hoverformat: "%Y-%m-%d %H:%M:%S", rangebreaks }
    : { tickformat: "d", tickprefix: "row " };
  return {
    height, margin, showlegend: false, paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)",
    font: { size: 10, color: colour("faint"), family: getComputedStyle(document.body).fontFamily },
    xaxis: { ...formats, range: range.map((x) => place(asset, x)), showgrid: false, zeroline: false, ticks: "outside",
      ticklen: 3, tickangle: 0, automargin: false },
    yaxis: { range: [0, 1], visible: false, fixedrange: true },
  };
}

const valueAxis = (domain) => ({
  domain, nticks: 4, fixedrange: true, zeroline: false, gridcolor: "#0000000f", tickformat: ".8~g", automargin: false,
});

// One responsible sensor around one alarm, beside what was expected, or else with its level or spread on each side.
function drawCloseUp(element, asset, alarm, rank, levels) {
  const [line, expected] = scene(asset, alarm, rank);
  const xs = [alarm.change, ...line.map(([x]) => x), ...line.map(endOf)];
  const [from, to] = [Math.min(...xs), Math.max(...xs)];
  const level = (start, end, heights, name) => {
    const points = heights.flatMap((y) => [[start, y], [end, y], [end, null]]);
    return trace(asset, points, { yaxis: "y2", line: { color: colour(name), width: 2 } });
  };
  const layout = frame(asset, [from, to], element.clientHeight, { l: 46, r: 14, t: 4, b: 22, pad: 2 });
  const [, tickformat] = SHORT_TICKS.find(([least]) => to - from >= least);
  Object.assign(layout.xaxis, { nticks: 4 }, asset.timed && { tickformat }, ticksAtCuts(asset, [from, to], 2));
  if (layout.xaxis.tickvals) layout.xaxis.tickformat = "%b %d %H:%M";
  const step = usualStep(line);
  const drawn = (points) => broken(points, asset.spans?.gap ?? [], step);
  const sides = () => [level(from, alarm.change, levels[0], "faint"), level(alarm.change, to, levels[1], "change")];
  const traces = [
    ...backdrop(asset, [alarm]),
    rangeBand(asset, drawn(line), "y2"),
    ...(expected.length ? [expectation(asset, drawn(expected), "y2")] : []),
    readings(asset, drawn(line), { yaxis: "y2" }),
    ...(expected.length || !levels ? [] : sides()),
  ];
  Plotly.newPlot(element, traces, { ...layout, yaxis2: valueAxis([0, 1]) }, { staticPlot: true });
}

// The sensors, one lane each, above the score. Only what lies in `range` is drawn, so each lane scales to it.
// `chosen` are the names that were asked for, which stand out like those of an alarm.
function drawHistory(element, asset, sensors, range, chosen) {
  const lanes = sensors.length + (asset.score ? 1 : 0);
  const domain = (lane) => [(lanes - lane - 0.92) / lanes, (lanes - lane - 0.08) / lanes];
  const alarms = asset.alarms.filter((alarm) => (alarm.raised ?? alarm.change) >= range[0] && alarm.change <= range[1]);
  const few = alarms.length <= MOST_NUMBERED;
  const height = lanes * laneHeight(asset, sensors) + AXIS;
  const layout = frame(asset, range, height, { l: 58, r: 16, t: 0, b: AXIS, pad: 3 });
  Object.assign(layout.xaxis, ticksAtCuts(asset, range, 5));
  const traces = backdrop(asset, alarms.length > MOST_MARKED ? [] : alarms);
  const drawnAt = alongAxis(asset, range);
  const pixel = (x) => (drawnAt(x) / drawnAt(range[1])) * (element.clientWidth - layout.margin.l - layout.margin.r);

  const visible = (packed, closeUpOf, holes) => {
    const outline = unpack(packed);
    const closeUps = few && asset.ordered ? alarms.map(closeUpOf).filter(Boolean).map(unpack) : [];
    const isNear = shareFilled(closeUps, range) >= SPLICE_FROM;
    return broken(within(isNear ? spliced(outline, closeUps) : outline, range), holes, usualStep(outline));
  };

  sensors.forEach((sensor, lane) => {
    const yaxis = `y${lane + 2}`;
    const rank = (alarm) => alarm.sensors.findIndex(({ name }) => name === sensor.name);
    const closeUpOf = (alarm) => alarm.close?.sensors.find(({ name }) => name === sensor.name);
    const points = visible(sensor, closeUpOf, asset.spans.gap);
    layout[`yaxis${lane + 2}`] = { ...valueAxis(domain(lane)), visible: points.length > 0 };
    const own = alarms.filter((alarm) => alarm.sensors[rank(alarm)]?.major);
    const top = points.reduce((most, [, y, , , high]) => Math.max(most, high ?? y ?? most), -Infinity);
    const stands = own.length || !alarms.length || chosen.includes(sensor.name);
    const line = { color: colour(stands ? "line" : "bystander"), width: 1 };
    traces.push(rangeBand(asset, points, yaxis, stands ? "range" : "bystander-range"));
    if (sensor.expected) {
      const holes = Object.values(asset.spans).flat();
      traces.push(expectation(asset, visible(sensor.expected, (alarm) => closeUpOf(alarm)?.expected, holes), yaxis));
    }
    traces.push(readings(asset, points, { yaxis, line }), badges(asset, own, few, pixel, yaxis, top));
  });
  if (asset.score) {
    const yaxis = `y${lanes + 1}`;
    const ticks = { range: [0, 1.5], tickvals: [0, 1], ticktext: ["0", "threshold"] };
    layout[`yaxis${lanes + 1}`] = { ...valueAxis(domain(lanes - 1)), ...ticks };
    const score = visible(asset.score, (alarm) => alarm.close?.score, Object.values(asset.spans).flat());
    traces.push(readings(asset, score, { yaxis, name: "score", line: { color: colour("raised"), width: 1 } }));
    const line = { color: colour("change"), width: 1, dash: "dash" };
    traces.push(trace(asset, range.map((x) => [x, 1]), { yaxis, line }));
  }
  layout.width = element.clientWidth;
  layout.hovermode = "x";
  layout.hoverlabel = { bgcolor: "white", font: { color: colour("ink") } };
  const config = { displayModeBar: false, doubleClick: false, showTips: false };
  Plotly.react(element, traces, layout, config);
}

function laneHeight(asset, sensors) {
  const least = document.documentElement.className === "paper" ? PAPER_LANE : LANE;
  return Math.floor(Math.max(least, 560 / Math.max(sensors.length + !!asset.score, 3)));
}

// On an axis with cuts Plotly finds few round times, so the ticks mark where the readings resume.
function ticksAtCuts(asset, range, most) {
  const all = cuts(asset, range);
  const drawnAt = alongAxis(asset, range);
  const ticks = [range[0]];
  for (const cut of all) {
    const [, x] = asset.spans.gap.find(([, end]) => end > cut[1]);
    if (drawnAt(x) - drawnAt(ticks.at(-1)) > drawnAt(range[1]) / (most + 1)) ticks.push(x);
  }
  return all.length > 0 && { tickvals: ticks.map((x) => place(asset, x)), tickformat: "%H:%M<br>%Y-%m-%d" };
}

// An alarm too near the last number gets a dot, or nothing if that number would hide it. Zooming in numbers them all.
function badges(asset, alarms, numbered, pixel, yaxis, height) {
  let last = -Infinity;
  const marks = [...alarms].sort((a, b) => a.change - b.change).flatMap(({ change, number }) => {
    const room = pixel(change) - last;
    if (!numbered || room <= BADGE) return room > BADGE / 2 + 3 ? [{ change, text: "", size: 6 }] : [];
    last = pixel(change);
    return [{ change, text: String(number), size: BADGE }];
  });
  return trace(asset, marks.map(({ change }) => [change, height]), {
    yaxis, mode: "markers+text", text: marks.map(({ text }) => text), cliponaxis: false,
    marker: { size: marks.map(({ size }) => size), color: colour("change"), opacity: 1, line: { width: 0 } },
    textfont: { color: "white", size: 11, weight: 700 },
  });
}
