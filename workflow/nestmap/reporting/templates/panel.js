// The panel on the chosen area. Its sentence and its drawing are made from the figures as they are printed.
const BAR = { left: 24, right: 316, middle: 26 };

// A fact is given once for each area, or again for each period.
function factsOf(group, area) {
  const row = period() * level.areas.length + area;
  return level.groups[group].facts.map(([heading, texts]) => [heading, texts[row % texts.length]]).filter(([, text]) => text);
}

function findingOf(group, area) {
  const { wording } = level.groups[group], facts = new Map(factsOf(group, area));
  const printed = (facts.get(wording.ratio) ?? "").match(/^(\S+) \((\S+) to (\S+)\)$/)?.slice(1) ?? [];
  return { wording, printed, verdict: facts.get(wording.verdict) ?? "" };
}

function sentenceOn(area) {
  const { wording, printed: [ratio], verdict } = findingOf(group(), area);
  if (!wording.subject) return "";
  const subject = `${wording.subject} in ${level.areas[area]}${time ? ` in ${byId("when").value}` : wording.when}`;
  const figure = ratio && ratio !== "–" ? `is about ${ratio} times ${wording.baseline}` : "has no estimate here";
  return `${subject} ${figure}. ${wording.meanings[verdict] ?? ""}`.trim();
}

function drawInterval(drawing, { wording, printed }) {
  const [ratio, lower, upper] = printed.map((text) => Number(text.replaceAll(",", "")));
  drawing.replaceChildren();
  drawing.style.display = Number.isFinite(lower + upper) ? "" : "none";
  if (drawing.style.display) return;
  // The scale is logarithmic, with the baseline in its middle. A limit of zero lies at its end.
  const reach = 1.15 * Math.max(Math.log(2), ...[lower, upper].filter(Boolean).map((limit) => Math.abs(Math.log(limit))));
  const x = (value) => BAR.left + ((BAR.right - BAR.left) * (1 + clamp(Math.log(value) / reach, -1, 1))) / 2;
  const y = BAR.middle;
  addShape(drawing, "line", { class: "grid", x1: BAR.left, x2: BAR.right, y1: y, y2: y });
  addShape(drawing, "line", { class: "baseline", x1: x(1), x2: x(1), y1: y - 10, y2: y + 10 });
  addShape(drawing, "text", { x: x(1), y: y - 14, "text-anchor": "middle" }, `1: ${wording.baseline}`);
  addShape(drawing, "line", { class: "limits", x1: x(lower), x2: x(upper), y1: y, y2: y });
  if (Number.isFinite(ratio)) addShape(drawing, "circle", { cx: x(ratio), cy: y, r: 5 });
  addShape(drawing, "text", { x: x(lower) - 2, y: y + 22, "text-anchor": "end" }, printed[1]);
  addShape(drawing, "text", { x: x(upper) + 2, y: y + 22 }, printed[2]);
  drawing.setAttribute("aria-label", `The 95% interval is from ${printed[1]} to ${printed[2]} times ${wording.baseline}.`);
}

function drawCourse(area) {
  const course = level.groups[group()], region = numbers(course.region), isChosen = area !== undefined;
  const coarser = isChosen && level.parents && content.levels[byId("level").selectedIndex + 1];
  const parent = coarser ? seriesOf(coarser.groups[group()].series, level.parents[area], coarser.areas.length) : region;
  const own = isChosen ? seriesOf(course.series, area, level.areas.length) : region;
  drawSeries(byId("chart"), time, period(), own, isChosen ? parent[0] : []);
  byId("unit").textContent = course.label;
  byId("key").textContent = [
    "Blue: the estimate and its 95% interval.",
    own[3].some(Number.isFinite) ? "Circles: raw values." : "",
    time.fitted < time.periods.length ? "Grey: forecast." : "",
    isChosen ? `Dashed red: ${coarser ? coarser.areas[level.parents[area]] : time.whole}.` : "",
  ].join(" ");
}

function listOthers(area) {
  const others = area === undefined ? [] : [...level.groups.keys()].filter((other) => other !== group());
  byId("others").hidden = !others.length;
  byId("others").querySelector("ul").replaceChildren(...others.map((other) => {
    const { printed: [ratio], verdict } = findingOf(other, area), item = element("li", "");
    const button = element("button", content.measures[other].name);
    button.onclick = () => {
      byId("measure").selectedIndex = other;
      refresh();
      byId("subject").focus();
    };
    item.append(button, " " + ([ratio && ratio !== "–" && `${ratio} times`, verdict].filter(Boolean).join(", ") || "no estimate"));
    return item;
  }));
}

function fillPanel(area) {
  const isChosen = area !== undefined;
  byId("subject").textContent = isChosen ? level.areas[area] : time ? time.whole[0].toUpperCase() + time.whole.slice(1) : "No area is chosen";
  byId("sentence").textContent = isChosen ? sentenceOn(area) : "Click an area, or find it by name, for its own figures.";
  drawInterval(byId("interval"), isChosen ? findingOf(group(), area) : { printed: [] });
  const facts = isChosen ? factsOf(group(), area) : [];
  byId("facts").replaceChildren(...facts.flatMap(([heading, text]) => [element("dt", heading), element("dd", text)]));
  if (time) drawCourse(area);
  listOthers(area);
}
