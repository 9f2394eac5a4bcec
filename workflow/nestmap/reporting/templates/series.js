// One area's estimates over time, with their intervals, its raw values and its parent's estimates.
const CHART = { left: 46, right: 322, top: 10, bottom: 224 };

function seriesOf(series, area, areas) {
  return series.map((values) => values.filter((_, cell) => cell % areas === area));
}

function roundTicks(low, high) {
  const rough = (high - low) / 5, unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough), first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, count) => (first + count) * step);
}

function drawSeries(chart, time, now, [estimate, lower, upper, raw], parent = []) {
  const all = [...lower, ...upper, ...raw, ...parent].filter(Number.isFinite), last = time.periods.length - 1;
  chart.replaceChildren();
  if (!all.length) return;
  const margin = 0.04 * (Math.max(...all) - Math.min(...all)) || 1;
  const low = Math.min(...all) - margin, high = Math.max(...all) + margin;
  const x = (step) => CHART.left + ((CHART.right - CHART.left) * step) / last;
  const y = (value) => CHART.bottom - ((CHART.bottom - CHART.top) * (value - low)) / (high - low);
  const points = (values) => values.flatMap((value, step) => (Number.isFinite(value) ? [x(step) + "," + y(value)] : []));
  const add = (...shape) => addShape(chart, ...shape);

  const ahead = x(time.fitted - 1);
  add("rect", { class: "ahead", x: ahead, y: CHART.top, width: CHART.right - ahead, height: CHART.bottom - CHART.top });
  for (const tick of roundTicks(low, high)) {
    add("line", { class: "grid", x1: CHART.left, x2: CHART.right, y1: y(tick), y2: y(tick) });
    add("text", { x: CHART.left - 8, y: y(tick) + 4, "text-anchor": "end" }, Number(tick.toPrecision(6)));
  }
  add("text", { x: x(0), y: CHART.bottom + 18 }, time.periods[0]);
  add("text", { x: x(last), y: CHART.bottom + 18, "text-anchor": "end" }, time.periods[last]);
  add("line", { class: "now", x1: x(now), x2: x(now), y1: CHART.top, y2: CHART.bottom });
  add("polygon", { class: "band", points: [...points(upper), ...points(lower).reverse()].join(" ") });
  add("polyline", { class: "parent", points: points(parent).join(" ") });
  add("polyline", { class: "estimate", points: points(estimate).join(" ") });
  raw.forEach((value, step) => Number.isFinite(value) && add("circle", { class: "raw", cx: x(step), cy: y(value), r: 3 }));
}
