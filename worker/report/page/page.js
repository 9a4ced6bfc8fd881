// The overview, the chosen asset and their controls. Names enter the page as text nodes only.

const ASSETS_AT_ONCE = 100;
const SENSORS_AT_ONCE = 12;
const NAMES_ON_BUTTON = 5; // more would not fit a phone
const CARDS_AT_ONCE = 5; // about a screen of them; the others are drawn as they come into view
const MAJOR_SHARE = 0.2; // from which a further sensor of an alarm gets its own line and chart
const { assets } = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const view = { asset: null, range: null, chosen: [], firstSensor: 0, assetRows: ASSETS_AT_ONCE };

for (const asset of assets) {
  asset.alarms.sort((a, b) => a.number - b.number);
  asset.incidents = (asset.incidents ?? []).sort((a, b) => a.from - b.from);
  for (const alarm of asset.alarms) {
    alarm.sensors = alarm.sensors.map(([name, share, before, after, spreadBefore, spreadAfter, expected], rank) => {
      const major = !rank || (rank < 3 && share >= MAJOR_SHARE);
      return { name, share, before, after, spreadBefore, spreadAfter, expected, major };
    });
  }
}

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function pressable(element, action) {
  return Object.assign(element, { tabIndex: 0, onclick: action, onkeydown: ({ key }) => key === "Enter" && action() });
}

function choose(element) {
  element?.parentNode.querySelector(".chosen")?.classList.remove("chosen");
  element?.classList.add("chosen");
}

// Lets a long tag wrap between its words.
const breakable = (name) => (
  make("bdi", {}, ...name.split(/(?<=[_./:])|(?<=[a-z\d])(?=[A-Z])/).flatMap((part) => [part, make("wbr")]))
);

const matches = (name, input) => name.toLowerCase().includes(byId(input).value.toLowerCase());

const blamedIn = ({ alarms }) => alarms.flatMap(({ sensors }) => sensors.filter((s) => s.major).map((s) => s.name));

function summary(asset) {
  const { alarms, blame, silent } = asset;
  const phrase = ([name, count]) => {
    const own = alarms.filter(({ sensors }) => sensors[0]?.name === name).sort((a, b) => a.change - b.change);
    if (own.length < count) return `${name} changed ×${count}`;
    const verbs = own.map((alarm) => movement(asset, alarm, 0).verb);
    const counts = new Map(verbs.map((verb) => [verb, verbs.filter((other) => other === verb).length]));
    if (count === 2 && counts.size === 2) return `${name} ${verbs.join(", then ")}`;
    return `${name} ${[...counts].map(([verb, times]) => (times > 1 ? `${verb} ×${times}` : verb)).join(", ")}`;
  };
  const rest = blame.reduce((left, [, count]) => left - count, asset.alarmCount);
  const found = [
    ...blame.map(phrase),
    rest && counted(rest, blame.length ? "other change" : "change"),
    silent && `${listed(silent, ([name]) => name)} went silent`,
  ].filter(Boolean);
  if (found.length) return found.join("; ");
  return isWatched(asset) ? "nothing" : "(not watched)";
}

// Each asset has its own time scale, since assets may lie years apart.
function assetRow(asset) {
  const tick = ({ change }) => make("i", { style: `left: ${(100 * change) / (asset.length || 1)}%` });
  asset.summary ??= summary(asset);
  const severity = asset.severity ? `${asset.severity}${asset.open ? ", open" : ""}` : "";
  const when = (x) => (x === undefined ? "" : moment(asset, x).slice(0, 16));
  const extent = `Readings from ${when(0)} to ${when(asset.length)}`;
  const row = make(
    "tr", { className: asset === view.asset ? "chosen" : "" },
    make("td", { title: asset.key }, asset.key),
    make("td", { className: "severity" }, severity),
    make("td", { className: "count" }, asset.alarmCount.toLocaleString("en")),
    make("td", { className: "what" }, asset.summary),
    make("td", { className: "watched" }, watchedFor(asset)),
    make("td", { className: "when" }, when(asset.changed[0])),
    make("td", { className: "when" }, when(asset.changed[1])),
    make("td", { className: "strip", title: extent }, make("div", {}, ...asset.alarms.map(tick))),
  );
  return pressable(row, () => { choose(row); showAsset(asset); });
}

function showOverview() {
  const found = assets.filter((asset) => [asset.key, ...blamedIn(asset)].some((name) => matches(name, "find-asset")));
  byId("assets").replaceChildren(...found.slice(0, view.assetRows).map(assetRow));
  const rest = found.length - view.assetRows;
  Object.assign(byId("more-assets"), { hidden: rest <= 0, textContent: `Show more (${counted(rest, "asset")} left)` });
}

const undrawn = new IntersectionObserver(
  (entries) => entries.forEach(({ target, isIntersecting }) => isIntersecting && drawCard(target)),
  { root: byId("alarms"), rootMargin: "300px" },
);

function drawCard(card) {
  undrawn.unobserve(card);
  card.querySelectorAll(".close-up").forEach((element) => element.draw());
}

function alarmCard(asset, alarm) {
  const later = alarm.raised > alarm.change ? `${duration(asset, alarm.raised - alarm.change)} later` : "at once";
  const delay = alarm.raised === null ? "" : `, alarm ${later}${alarm.onset ? ` · ${alarm.onset}` : ""}`;
  const [badge, when] = [make("span", { className: "badge" }, alarm.number), moment(asset, alarm.change) + delay];
  const card = make("div", { className: "alarm" });
  const [dated, titled] = [make("p", { className: "when" }, when), (...words) => make("h3", {}, ...words)];
  if (!alarm.sensors.length) card.append(make("div", { className: "part" }, titled(badge, "Change"), dated));
  alarm.sensors.filter(({ major }) => major).forEach((sensor, rank) => {
    const { verb, numbers, levels, note } = movement(asset, alarm, rank);
    const words = [make("bdi", {}, sensor.name), ` ${verb} `, make("span", { className: "numbers" }, numbers)];
    const part = make("div", { className: "part" }, titled(rank ? "and " : badge, ...words));
    if (!rank) part.append(dated);
    if (note) part.append(make("p", { className: "minor" }, note));
    if (alarm.close || asset.sensors.some(({ name }) => name === sensor.name)) {
      part.append(make("div", { className: "close-up", draw() { drawCloseUp(this, asset, alarm, rank, levels); } }));
    }
    card.append(part);
  });
  const minor = alarm.sensors.filter(({ major }) => !major);
  const shares = minor.map(({ name, share }) => `${name} (${Math.round(100 * share)}%)`).join(", ");
  if (shares) card.lastChild.append(make("p", { className: "minor" }, `Lesser evidence: ${shares}`));
  return pressable(card, () => { zoomTo(alarm); choose(card); });
}

function incidentButton(asset, { from, to, kind, severity, reason, sensors }) {
  const length = (to ?? asset.length) - from;
  const what = `${kind === "silent" ? " silent" : ""} · severity ${severity} · ${moment(asset, from).slice(0, 16)} · `;
  const end = reason ? `${reason} after ${duration(asset, length)}` : "still open";
  const margin = Math.max(length / 4, (SPREAD_POINTS * asset.length) / asset.rows);
  const onclick = () => bringUp(sensors, [from - margin, from + length + margin]);
  const names = listed({ count: sensors.length, some: sensors.slice(0, NAMES_ON_BUTTON) });
  return make("button", { onclick }, make("bdi", {}, names), what + end);
}

// Zooms, with these sensors in the first lanes, and the first of those on the screen.
function bringUp(chosen, range) {
  byId("find-sensor").value = "";
  showHistory({ range, chosen, firstSensor: 0 });
  byId("labels").firstChild?.scrollIntoView({ block: "nearest" });
}

function zoomTo(alarm) {
  const { asset } = view;
  const close = alarm.close?.sensors[0]?.y.length > 1 ? unpack(alarm.close.sensors[0]) : null;
  const least = close ? 55 * Math.min(usualStep(close), asset.length) : asset.length / 30;
  const margin = Math.max(least, leadIn(alarm));
  const range = [alarm.change - margin, (alarm.raised ?? alarm.change) + least];
  bringUp(alarm.sensors.filter(({ major }) => major).map(({ name }) => name), range);
}

function omissions({ alarms, alarmCount, sensors, sensorCount, incidents, incidentCount }) {
  const parts = [
    incidents.length < incidentCount && `the worst ${incidents.length} of the ${counted(incidentCount, "incident")}`,
    alarms.length < alarmCount && `a sample of ${alarms.length} of the ${counted(alarmCount, "change")}`,
    sensors.length < sensorCount && `charts for ${sensors.length} of the ${counted(sensorCount, "sensor")}`,
  ].filter(Boolean);
  const advice = "The command's output has every change, and a report on fewer assets or a shorter time shows more.";
  return parts.length ? `To stay small, this page has ${parts.join(" and ")}. ${advice}` : "";
}

function showAsset(asset) {
  Object.assign(byId("asset"), { hidden: false, className: asset.alarmCount ? "" : "quiet" });
  Plotly.purge(byId("chart"));
  byId("asset-name").textContent = asset.key;
  byId("asset-facts").textContent = [counted(asset.sensorCount, "sensor"), counted(asset.rows, "row")]
    .concat(asset.timed ? `${duration(asset, asset.length)} from ${moment(asset, 0).slice(0, 16)}` : []).join(" · ");
  byId("watched").textContent = whatWasWatched(asset);
  byId("key-range").hidden = !(asset.stretchRows > 1);
  byId("key-range").textContent = `range around the mean of ${counted(asset.stretchRows ?? 1, "row")}`;
  byId("omitted").textContent = omissions(asset);
  byId("find-sensor").value = "";
  byId("sensor-tools").hidden = asset.sensors.length <= SENSORS_AT_ONCE;
  byId("key-raised").hidden = asset.alarms.every(({ raised }) => raised === null);
  byId("key-expected").hidden = !asset.sensors.some(({ expected }) => expected);
  for (const kind of ["learning", "paused", "gap"]) byId(`key-${kind}`).hidden = !asset.spans?.[kind].length;
  byId("key-incident").hidden = byId("incidents").hidden = !asset.incidents.length;
  byId("incidents").replaceChildren("Incidents", ...asset.incidents.map((one) => incidentButton(asset, one)));
  showHistory({ asset, range: null, chosen: [], firstSensor: 0 });

  byId("alarms").querySelectorAll(".js-plotly-plot").forEach((element) => Plotly.purge(element));
  const cards = asset.alarms.map((alarm) => alarmCard(asset, alarm));
  const nothing = isWatched(asset) ? "No changes found in what was watched." : "";
  byId("alarms").replaceChildren(...(asset.alarmCount ? cards : [make("p", {}, nothing)]));
  byId("alarms").scrollTo(0, 0);
  drawCards(CARDS_AT_ONCE);
}

function drawCards(atOnce) {
  undrawn.disconnect();
  byId("alarms").querySelectorAll(".alarm").forEach((card, i) => (i < atOnce ? drawCard(card) : undrawn.observe(card)));
}

const shownRange = ({ asset, range }) => range ?? [0, asset.length || (asset.timed ? 1e6 : 1)];

function showHistory(changes) {
  const { asset, range, chosen, firstSensor } = Object.assign(view, changes);
  const found = asset.sensors.filter(({ name }) => matches(name, "find-sensor"));
  const turn = ({ name }) => (chosen.includes(name) ? chosen.indexOf(name) : chosen.length);
  found.sort((a, b) => turn(a) - turn(b));
  const sensors = found.slice(firstSensor, firstSensor + SENSORS_AT_ONCE);
  byId("history").hidden = !asset.sensors.length;
  byId("zoom-out").hidden = !range;
  const last = firstSensor + sensors.length;
  byId("sensor-page").textContent = last ? `${firstSensor + 1}–${last} of ${found.length}` : "No such sensor";
  byId("previous-sensors").disabled = !firstSensor;
  byId("next-sensors").disabled = last >= found.length;
  if (!range) byId("alarms").querySelector(".chosen")?.classList.remove("chosen");
  if (!asset.sensors.length) return;

  const blamed = new Set([...blamedIn(asset), ...asset.incidents.flatMap((one) => one.sensors)]);
  const style = `height: ${laneHeight(asset, sensors)}px`;
  const labels = sensors.map(({ name, meter }) => {
    const words = [breakable(name), ...(meter ? [make("em", {}, "increase per row")] : [])];
    return make("div", { style, title: name, className: blamed.has(name) ? "blamed" : "" }, ...words);
  });
  if (asset.score) labels.push(make("div", { style }, make("em", {}, "Detector's score")));
  byId("labels").replaceChildren(...labels);
  const chart = byId("chart");
  const shown = shownRange(view);
  byId("key-gap").textContent = cuts(asset, shown).length ? "no data (drawn shorter)" : "no data";
  drawHistory(chart, asset, sensors, shown, chosen);
  chart.removeAllListeners("plotly_relayout");
  chart.on("plotly_relayout", (event) => {
    if (Object.keys(event).some((name) => name.startsWith("xaxis.range"))) {
      showHistory({ range: chart.layout.xaxis.range.map((value) => unplace(asset, value)) });
    }
  });
}

byId("find-asset").oninput = showOverview;
byId("more-assets").onclick = () => { view.assetRows += 5 * ASSETS_AT_ONCE; showOverview(); };
byId("find-sensor").oninput = () => showHistory({ firstSensor: 0 });
byId("previous-sensors").onclick = () => showHistory({ firstSensor: view.firstSensor - SENSORS_AT_ONCE });
byId("next-sensors").onclick = () => showHistory({ firstSensor: view.firstSensor + SENSORS_AT_ONCE });
byId("zoom-out").onclick = () => showHistory({ range: null, chosen: [] });
followFingers(byId("chart"), byId("sweep"), (...shares) => {
  showHistory({ range: shares.map((share) => atShare(view.asset, shownRange(view), share)) });
});

// Charts have their size in pixels, so they are drawn anew for another width.
let drawnWidth = document.body.clientWidth;
function fit(cardsAtOnce) {
  drawnWidth = document.body.clientWidth;
  if (!view.asset) return;
  showHistory({});
  drawCards(cardsAtOnce);
}

// No script runs between the browser's layout for paper and its printing, so the page takes that layout beforehand.
function layOut(onPaper) {
  document.documentElement.className = onPaper ? "paper" : "screen";
  fit(onPaper ? Infinity : CARDS_AT_ONCE);
}

addEventListener("resize", () => document.body.clientWidth !== drawnWidth && fit(CARDS_AT_ONCE));
addEventListener("beforeprint", () => layOut(true));
addEventListener("afterprint", () => layOut(false));

byId("headline").textContent = headline(assets);
byId("zone").textContent = assets.some((asset) => asset.timed) ? " · times in UTC" : "";
byId("overview").hidden = !assets.length;
byId("find-asset").hidden = assets.length < 10;
if (assets.length) showAsset(assets[0]);
showOverview();
