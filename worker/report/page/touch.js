// A finger on the lanes: up and down scrolls the page, a tap shows the readings, and a sideways sweep zooms.

const LEAST_SWEEP = 24; // pixels; a tapping finger slips by less

// `zoom` gets the two ends of a sweep, as shares of the axis.
function followFingers(chart, marker, zoom) {
  // Plotly would take every touch for a drag, and so stop the page from scrolling.
  chart.addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true, passive: true });
  let start = null;
  const across = (event) => event.clientX - chart.getBoundingClientRect().left;
  const ends = (event) => [start, across(event)].sort((a, b) => a - b);
  const isSweep = (event) => start !== null && Math.abs(across(event) - start) >= LEAST_SWEEP;
  const stop = () => { [start, marker.hidden] = [null, true]; };

  chart.addEventListener("pointerdown", (event) => {
    start = event.pointerType === "touch" && event.isPrimary ? across(event) : null;
  });
  chart.addEventListener("pointermove", (event) => {
    marker.hidden = !isSweep(event);
    if (marker.hidden) return;
    const [left, right] = ends(event);
    Object.assign(marker.style, { left: `${chart.offsetLeft + left}px`, width: `${right - left}px` });
  });
  chart.addEventListener("pointercancel", stop); // the browser has begun to scroll or to pinch
  chart.addEventListener("pointerup", (event) => {
    const { l, r } = chart.layout.margin;
    const share = (x) => Math.min(Math.max((x - l) / (chart.clientWidth - l - r), 0), 1);
    const [from, to] = isSweep(event) ? ends(event).map(share) : [];
    stop();
    if (from < to) zoom(from, to);
  });
}
