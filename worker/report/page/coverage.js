// What was watched, for how long, and what was not.

const UNWATCHED = { learning: "burn-in", paused: "pauses", unsearched: "readings too few to search" };

const isWatched = (asset) => "watched" in asset.coverage;
const extentOf = (asset, [rows, length]) => (asset.timed && length ? duration(asset, length) : counted(rows, "row"));
const watchedFor = (asset) => (isWatched(asset) ? extentOf(asset, asset.coverage.watched) : "never");

// `some` are the first of `count`.
const listed = ({ count, some }, word = (name) => name) => (
  some.map(word).join(", ") + (count > some.length ? ` and ${(count - some.length).toLocaleString("en")} more` : "")
);

function whatWasWatched(asset) {
  const { coverage, gaps, silent, late, unread, drivers } = asset;
  const left = [
    ...Object.keys(UNWATCHED).filter((state) => coverage[state])
      .map((state) => `${extentOf(asset, coverage[state])} of ${UNWATCHED[state]}`),
    gaps && `${duration(asset, gaps)} without data`,
    ...(isWatched(asset) ? [
      silent && listed(silent, ([name, x]) => `${name} ${x === null ? "while silent" : `after ${moment(asset, x)}`}`),
      late && listed(late, ([name, x]) => `${name} before ${moment(asset, x)}`),
      unread && `${listed(unread)} (no readings)`,
      drivers && `${listed(drivers)} (drivers raise no alarm)`,
    ] : []),
  ].filter(Boolean).join("; ");
  if (!isWatched(asset)) return `Nothing was watched. There is only ${left}.`;
  const sensors = counted(asset.sensorCount - (asset.unwatchedCount ?? 0), "sensor");
  return `Watched ${sensors} for ${watchedFor(asset)}.${left && ` Not watched: ${left}.`}`;
}

// "No changes" is said only of assets that were watched, and never without their silent sensors.
function headline(assets) {
  const watched = assets.filter(isWatched);
  if (!assets.length) return "No readings";
  const changes = assets.reduce((sum, asset) => sum + asset.alarmCount, 0);
  const silent = assets.reduce((sum, asset) => sum + (asset.silent?.count ?? 0), 0);
  const found = [changes && counted(changes, "change"), silent && counted(silent, "silent sensor")].filter(Boolean);
  if (!watched.length) return ["Nothing was watched", ...found].join("; ");
  const affected = assets.filter((asset) => asset.alarmCount || asset.silent).length;
  const among = found.length ? assets.length : watched.length;
  const some = affected && affected < among ? `${affected.toLocaleString("en")} of ` : "";
  const others = assets.length - watched.length;
  const rest = others ? `; ${counted(others, "asset")} not watched` : "";
  return `${found.join(" and ") || "No changes"} in ${some}${counted(among, "asset")}${rest}`;
}
