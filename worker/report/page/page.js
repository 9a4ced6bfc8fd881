// The overview, the chosen asset and their controls. Names enter the page as text nodes only.

const ASSETS_AT_ONCE = 100;
const SENSORS_AT_ONCE = 12;
const MAJOR_SHARE = 0.2; // from which a further sensor of an alarm gets its own line and chart
const { assets } = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const view = { asset: null, range: null, firstSensor: 0, assetRows: ASSETS_AT_ONCE };

for (const asset of assets) {
  asset.alarms.sort((a, b) => a.number - b.number);
  for (const alarm of asset.alarms) {
    alarm.sensors = alarm.sensors.map(([name, share, before, after, spreadBefore, spreadAfter], rank) => (
      { name, share, before, after, spreadBefore, spreadAfter, major: !rank || (rank < 3 && share >= MAJOR_SHARE) }
    ));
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

const matches = (name, input) => name.toLowerCase().includes(byId(input).value.toLowerCase());

function summary({ alarms, alarmCount }) {
  const verbs = new Map();
  for (const { sensors: [first], kind } of alarms.filter((alarm) => alarm.sensors.length)) {
    verbs.set(first.name, [...(verbs.get(first.name) ?? []), movement(first, kind).verb]);
  }
  const phrase = ([name, all]) => (all.length > 1 ? `${name} ×${all.length}` : `${name} ${all[0]}`);
  return [...verbs].sort((a, b) => b[1].length - a[1].length).map(phrase).join(", ") || (alarmCount ? "" : "nothing");
}

// Each asset has its own time scale, since assets may lie years apart.
function assetRow(asset) {
  const ticks = asset.alarms.map(({ change }) => make("i", { style: `left: ${(100 * change) / (asset.length || 1)}%` }));
  const what = summary(asset);
  const row = make(
    "tr", { className: asset === view.asset ? "chosen" : "" },
    make("td", { title: asset.key }, asset.key),
    make("td", {}, asset.alarmCount.toLocaleString("en")),
    make("td", { className: "what", title: what }, what),
    make("td", { className: "when end" }, moment(asset, 0).slice(0, 16)),
    make("td", { className: "strip" }, make("div", {}, ...ticks)),
    make("td", { className: "when" }, moment(asset, asset.length).slice(0, 16)),
  );
  return pressable(row, () => { choose(row); showAsset(asset); });
}

function showOverview() {
  const names = ({ key, alarms }) => [key, ...alarms.flatMap(({ sensors }) => sensors.filter((s) => s.major).map((s) => s.name))];
  const found = assets.filter((asset) => names(asset).some((name) => matches(name, "find-asset")));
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
  const delay = alarm.raised === null ? "" : `, alarm ${alarm.raised > alarm.change ? `${duration(asset, alarm.raised - alarm.change)} later` : "at once"}`;
  const [badge, when] = [make("span", { className: "badge" }, alarm.number), moment(asset, alarm.change) + delay];
  const card = make("div", { className: "alarm" });
  if (!alarm.sensors.length) card.append(make("h3", {}, badge, "Change"), make("p", { className: "when" }, when));
  alarm.sensors.filter(({ major }) => major).forEach((sensor, rank) => {
    const { verb, numbers } = movement(sensor, rank ? null : alarm.kind);
    card.append(make("h3", {}, rank ? "and " : badge, make("bdi", {}, sensor.name), ` ${verb} ${numbers}`));
    if (!rank) card.append(make("p", { className: "when" }, when));
    if (alarm.close || asset.sensors.some(({ name }) => name === sensor.name)) {
      card.append(make("div", { className: "close-up", draw() { drawCloseUp(this, asset, alarm, rank); } }));
    }
  });
  const minor = alarm.sensors.filter(({ major }) => !major).map(({ name, share }) => `${name} (${Math.round(100 * share)}%)`);
  if (minor.length) card.append(make("p", { className: "minor" }, `Lesser evidence: ${minor.join(", ")}`));
  return pressable(card, () => { zoomTo(alarm); choose(card); });
}

function zoomTo(alarm) {
  const { asset } = view;
  const close = alarm.close?.sensors[0]?.y.length ? unpack(alarm.close.sensors[0]) : null;
  const reach = close ? (alarm.raised ?? alarm.change) - alarm.change + 60 * usualStep(close) : Infinity;
  const margin = Number.isFinite(reach) ? 0 : asset.length / 30;
  const [from, to] = margin ? [alarm.change - margin, alarm.change + margin] : [alarm.change - 60 * usualStep(close), alarm.change + reach];
  const lane = asset.sensors.findIndex(({ name }) => name === alarm.sensors[0]?.name);
  byId("find-sensor").value = "";
  showHistory({ range: [from, to], firstSensor: Math.max(lane - (lane % SENSORS_AT_ONCE), 0) });
}

function omissions(asset) {
  const parts = [
    asset.alarms.length < asset.alarmCount && `${asset.alarms.length} of the ${counted(asset.alarmCount, "change")}`,
    asset.sensors.length < asset.sensorCount && `charts for ${asset.sensors.length} of the ${counted(asset.sensorCount, "sensor")}`,
  ].filter(Boolean);
  const advice = "The command's output has every change, and a report on fewer assets or a shorter time shows more.";
  return parts.length ? `To stay small, this page has ${parts.join(" and ")}. ${advice}` : "";
}

function showAsset(asset) {
  byId("asset").hidden = false;
  byId("asset-name").textContent = asset.key;
  byId("asset-facts").textContent = [counted(asset.sensorCount, "sensor"), counted(asset.rows, "row")]
    .concat(asset.timed ? duration(asset, asset.length) : []).join(" · ");
  byId("omitted").textContent = omissions(asset);
  byId("find-sensor").value = "";
  byId("sensor-tools").hidden = asset.sensors.length <= SENSORS_AT_ONCE;
  byId("key-raised").hidden = asset.alarms.every(({ raised }) => raised === null);
  for (const kind of ["learning", "paused", "gap"]) byId(`key-${kind}`).hidden = !asset.spans?.[kind].length;
  showHistory({ asset, range: null, firstSensor: 0 });

  undrawn.disconnect();
  byId("alarms").querySelectorAll(".js-plotly-plot").forEach((element) => Plotly.purge(element));
  const cards = asset.alarms.map((alarm) => alarmCard(asset, alarm));
  const unwatched = asset.score?.y.length === 0 ? "Nothing could be found: it never got past its warm-up." : "No changes found.";
  byId("alarms").replaceChildren(...(asset.alarmCount ? cards : [make("p", {}, unwatched)]));
  byId("alarms").scrollTop = 0;
  cards.forEach((card, i) => (i < 5 ? drawCard(card) : undrawn.observe(card)));
}

function showHistory(changes) {
  const { asset, range, firstSensor } = Object.assign(view, changes);
  const found = asset.sensors.filter(({ name }) => matches(name, "find-sensor"));
  const sensors = found.slice(firstSensor, firstSensor + SENSORS_AT_ONCE);
  byId("history").hidden = !asset.sensors.length;
  byId("zoom-out").hidden = !range;
  byId("sensor-page").textContent = `${Math.min(firstSensor + 1, found.length)}–${firstSensor + sensors.length} of ${found.length}`;
  byId("previous-sensors").disabled = !firstSensor;
  byId("next-sensors").disabled = firstSensor + sensors.length >= found.length;
  if (!range) byId("alarms").querySelector(".chosen")?.classList.remove("chosen");
  if (!asset.sensors.length) return;

  const blamed = new Set(asset.alarms.flatMap((alarm) => alarm.sensors.filter((s) => s.major).map((s) => s.name)));
  const style = `height: ${laneHeight(asset, sensors)}px`;
  const labels = sensors.map(({ name }) => make("div", { style, title: name, className: blamed.has(name) ? "blamed" : "" }, name));
  byId("labels").replaceChildren(...labels, asset.score ? make("div", { style }, make("em", {}, "Detector's score")) : "");
  const chart = byId("chart");
  drawHistory(chart, asset, sensors, range ?? [0, asset.length || 1]);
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
byId("zoom-out").onclick = () => showHistory({ range: null });

const total = assets.reduce((sum, asset) => sum + asset.alarmCount, 0);
const affected = assets.filter((asset) => asset.alarmCount).length;
const among = `${total && affected < assets.length ? `${affected.toLocaleString("en")} of ` : ""}${counted(assets.length, "asset")}`;
byId("headline").textContent = assets.length ? `${total ? counted(total, "change") : "No changes"} in ${among}` : "No readings";
byId("zone").textContent = assets.some((asset) => asset.timed) ? " · times in UTC" : "";
byId("overview").hidden = !assets.length;
byId("find-asset").hidden = assets.length < 10;
if (assets.length) showAsset(assets[0]);
showOverview();
