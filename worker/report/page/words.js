// Times and numbers in a plant engineer's words. An x counts microseconds, or rows, from the asset's origin.

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

// Without a zone, so that Plotly shows UTC wherever the page is opened.
const stamp = (asset, x) => new Date((asset.origin + x) / 1000).toISOString().slice(0, -1).replace("T", " ");

const moment = (asset, x) => (asset.timed ? stamp(asset, x).slice(0, 19) : `row ${asset.origin + x}`);

function duration(asset, length) {
  if (!asset.timed) return counted(length, "row");
  const units = [["days", 86400e6], ["h", 3600e6], ["min", 60e6], ["s", 1e6]];
  const [name, size] = units.find(([, size]) => length >= 2 * size) ?? (length >= 1e6 ? units[3] : ["ms", 1e3]);
  return `${Number((length / size).toFixed(length < 10 * size ? 1 : 0))} ${name}`;
}

// With as many digits as tell the two apart.
function fromTo(before, after, least, sign = "", between = " → ") {
  if (before === null || after === null) return "";
  const ratio = Math.max(Math.abs(before), Math.abs(after)) / Math.abs(after - before);
  const digits = Number.isFinite(ratio) ? Math.min(Math.max(least, Math.ceil(Math.log10(ratio)) + 1), 10) : least;
  return [before, after].map((value) => sign + Number(value.toPrecision(digits))).join(between);
}
