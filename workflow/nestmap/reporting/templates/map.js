// Names come from users' files, so they only ever enter the page as text nodes.
const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const map = byId("map"), tip = byId("tip");
const [width, height] = content.size;
const MOST_ZOOM = Math.max(width, height) / 100, MOST_SUGGESTIONS = 30, MOST_IN_VIEW = 4000;
const time = content.time;
const numbers = (series) => series.map((text) => text.split(" ").map(Number));
const period = () => (time ? byId("period").valueAsNumber : 0);
// In an atlas each measure is a group's. Otherwise all the measures are those of the one group.
const group = () => (level.groups.length > 1 ? byId("measure").selectedIndex : 0);
let view, level, drag, pressed, chosen, fills, redraw;
// The areas that were chosen at other levels, so that the reader can return to one.
const chosenAt = new Map();

for (const each of content.levels) {
  each.paths = each.paths.split("|");
  for (const own of each.groups) {
    own.facts = own.facts.map(([heading, texts]) => [heading, texts.split("|")]);
    own.series &&= numbers(own.series);
  }
}

function element(tag, text, style = {}) {
  const made = document.createElement(tag);
  made.textContent = text;
  Object.assign(made.style, style);
  return made;
}

function addShape(drawing, tag, attributes, text = "") {
  const made = drawing.appendChild(document.createElementNS(drawing.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
}

const colours = (digits) => digits.match(/.{6}/g).map((colour) => "#" + colour);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

function look(x, y, zoom) {
  view = { x: clamp(x, 0, width), y: clamp(y, 0, height), zoom: clamp(zoom, 1, MOST_ZOOM) };
  const across = (1.04 * width) / view.zoom, down = (1.04 * height) / view.zoom;
  map.setAttribute("viewBox", [view.x - across / 2, view.y - down / 2, across, down].join(" "));
  // The stripes keep their width on the screen.
  const room = map.getBoundingClientRect(), pixel = Math.max(across / (room.width || 1), down / (room.height || 1));
  byId("stripes").setAttribute("patternTransform", `rotate(45) scale(${pixel})`);
  clearTimeout(redraw);
  if (level?.crowded) redraw = setTimeout(outline, 80);
}

const reset = () => look(width / 2, height / 2, 1);
const pointed = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());

function zoomBy(factor, fixed = view) {
  const zoom = clamp(view.zoom * factor, 1, MOST_ZOOM), kept = view.zoom / zoom;
  look(fixed.x + (view.x - fixed.x) * kept, fixed.y + (view.y - fixed.y) * kept, zoom);
}

function describe(area, left = 0, top = 0) {
  tip.replaceChildren();
  byId("pointed").setAttribute("d", level.paths[area] ?? "");
  if (area === undefined) return;
  tip.append(element("strong", level.areas[area] + (time ? ", " + byId("when").value : "")));
  if (level.groups.length > 1) tip.append(element("div", byId("measure").value));
  tip.append(...factsOf(group(), area).map(([heading, text]) => element("div", heading + ": " + text)));
  placeTip(left, top);
}

// Beside a point of the map, and within the map if there is room.
function placeTip(left, top) {
  const room = map.getBoundingClientRect();
  const place = (at, size, most) => Math.max(0, at + size + 14 > most ? at - size - 14 : at + 14);
  tip.style.left = room.left + place(left, tip.offsetWidth, room.width) + "px";
  tip.style.top = room.top + place(top, tip.offsetHeight, room.height) + "px";
}

function choose(area) {
  chosen = area;
  chosenAt.clear();
  showChoice();
  rememberChoice();
}

function showChoice() {
  byId("chosen").setAttribute("d", level.paths[chosen] ?? "");
  fillPanel(chosen);
}

function slide() {
  byId("when").value = time.periods[period()] + (period() < time.fitted ? "" : " (forecast)");
  byId("period").setAttribute("aria-valuetext", byId("when").value);
}

// Outlines tell the clear differences apart without the colours. A crowded map would be black with them.
function markVerdicts() {
  const { wording, facts } = level.groups[group()], first = period() * level.areas.length;
  const verdicts = level.crowded ? [] : (new Map(facts).get(wording.verdict) ?? []).slice(first, first + level.areas.length);
  for (const side of ["high", "low"]) {
    const outlines = level.paths.filter((_, area) => verdicts[area] === side).join("");
    byId(side).setAttribute("d", outlines);
    byId(side).style.strokeWidth = level.areas.length > 1500 ? 0.7 : 2;
    byId(side + "-key").hidden = !outlines;
  }
}

function paint() {
  const position = byId("measure").selectedIndex, measure = content.measures[position];
  const digits = 6 * level.areas.length;
  fills = colours(level.colours[position].slice(period() * digits, (period() + 1) * digits));
  for (const path of byId("areas").childNodes) path.setAttribute("fill", fills[path.area]);
  byId("picture").style.display = level.crowded ? "" : "none";
  if (level.crowded) byId("picture").setAttribute("href", pictureOf(level, fills, width, height));
  byId("label").textContent = measure.label;
  byId("bar").replaceChildren(...colours(measure.colours).map((background) => element("span", "", { background })));
  byId("ticks").replaceChildren(...measure.ticks.map(([at, text]) => element("span", text, { left: 100 * at + "%" })));
  const first = period() * level.areas.length;
  const hatched = level.groups[group()].hatched.map((row) => level.paths[row - first] ?? "").join("");
  byId("hatched").setAttribute("d", hatched);
  byId("hatching").hidden = !hatched;
  byId("none").hidden = !fills.includes(content.noValue);
  markVerdicts();
}

function show() {
  if (time) slide();
  describe();
  paint();
  showChoice();
}

function refresh() {
  show();
  rememberChoice();
}

function areasInView() {
  const room = map.getBoundingClientRect(), corner = (clientX, clientY) => pointed({ clientX, clientY });
  const from = corner(room.left, room.top), to = corner(room.right, room.bottom);
  const found = areasTouching(level, from.x, from.y, to.x, to.y);
  return found.length > MOST_IN_VIEW ? [] : found;
}

function outline() {
  const areas = level.crowded ? areasInView() : [...level.paths.keys()];
  byId("areas").replaceChildren(
    ...areas.map((area) => {
      const path = document.createElementNS(map.namespaceURI, "path");
      path.setAttribute("d", level.paths[area]);
      path.setAttribute("fill", fills[area]);
      path.area = area;
      return path;
    }),
  );
  byId("areas").style.strokeWidth = areas.length > 1500 ? 0.1 : 0.4;
  byId("borders").style.strokeWidth = level.crowded && !areas.length ? 0.2 : 1;
}

const areaAt = (event) => event.target.area ?? (level.crowded ? areaUnder(level, pointed(event)) : undefined);

// The choice moves up to the area that holds it, and back down to the area that it came from.
function carryChoice(from, to) {
  let area = chosen;
  chosenAt.set(from, chosen);
  for (let position = from; position < to && area !== undefined; position++) area = content.levels[position].parents?.[area];
  chosen = to > from ? area : chosenAt.get(to);
}

function draw() {
  const position = byId("level").selectedIndex;
  if (level) carryChoice(content.levels.indexOf(level), position);
  level = content.levels[position];
  byId("borders").setAttribute("d", content.levels[position + 1]?.paths.join("") ?? "");
  byId("find").value = "";
  show();
  outline();
}

function find() {
  const [area] = namesLike(level.areas, byId("find").value);
  describe();
  if (area === undefined) {
    if (byId("find").value) tip.append("No area of this level has that name.");
    placeTip(0, 0);
    return;
  }
  lookAt(area);
  choose(area);
}

function lookAt(area) {
  const { left, top, right, bottom } = boxOf(level.paths[area]);
  const zoom = Math.min(width / (right - left), height / (bottom - top)) / 8;
  // An area that is easy to see is shown within the whole map.
  if (zoom < 4) reset();
  else look((left + right) / 2, (top + bottom) / 2, zoom);
}

function restore(choice) {
  const select = (id, name) => (byId(id).selectedIndex = Math.max(0, [...byId(id).options].findIndex((each) => each.value === name)));
  select("level", choice.get("level"));
  select("measure", choice.get("show"));
  if (time?.periods.includes(choice.get("period"))) byId("period").value = time.periods.indexOf(choice.get("period"));
  draw();
  const area = level.areas.indexOf(choice.get("area"));
  if (area >= 0) lookAt(area);
  choose(area < 0 ? undefined : area);
  frameElement.scrollIntoView();
}

function point(event) {
  if (drag && event.buttons) {
    const now = pointed(event);
    look(view.x + drag.x - now.x, view.y + drag.y - now.y, view.zoom);
  } else {
    describe(areaAt(event), event.clientX, event.clientY - map.getBoundingClientRect().top);
  }
}

map.addEventListener("pointerdown", (event) => {
  drag = undefined;
  point(event);
  drag = pointed(event);
  pressed = event;
});
map.addEventListener("click", (event) => {
  if (Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < 4) choose(areaAt(event));
});
map.addEventListener("pointermove", point);
map.addEventListener("pointerleave", () => describe());
map.addEventListener("dblclick", (event) => zoomBy(2, pointed(event)));
map.addEventListener("wheel", (event) => {
  // Until the map is selected, the wheel scrolls the report.
  if (!event.ctrlKey && !(document.hasFocus() && document.activeElement === map)) return;
  event.preventDefault();
  zoomBy(event.deltaY < 0 ? 1.25 : 0.8, pointed(event));
}, { passive: false });
map.addEventListener("keydown", (event) => {
  const step = Math.max(width, height) / view.zoom / 10;
  const move = (right, down) => () => look(view.x + right * step, view.y + down * step, view.zoom);
  const action = {
    ArrowLeft: move(-1, 0), ArrowRight: move(1, 0), ArrowUp: move(0, -1), ArrowDown: move(0, 1),
    "+": () => zoomBy(1.5), "=": () => zoomBy(1.5), "-": () => zoomBy(1 / 1.5), 0: reset, Escape: () => describe(),
  }[event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
});

byId("level").append(...content.levels.map((each) => element("option", each.name)));
byId("measure").append(...content.measures.map((each) => element("option", each.name)));
byId("none").firstChild.style.background = content.noValue;
byId("level").onchange = () => (draw(), rememberChoice());
byId("measure").onchange = refresh;
byId("find").onchange = find;
byId("find").onkeydown = (event) => event.key === "Enter" && find();
byId("find").oninput = () => {
  const found = namesLike(level.areas, byId("find").value).slice(0, MOST_SUGGESTIONS);
  byId("names").replaceChildren(...found.map((area) => element("option", level.areas[area])));
};
byId("closer").onclick = () => zoomBy(1.5);
byId("further").onclick = () => zoomBy(1 / 1.5);
byId("reset").onclick = reset;
new ResizeObserver(() => look(view.x, view.y, view.zoom)).observe(map);
if (time) {
  Object.assign(byId("period"), { max: time.periods.length - 1, value: time.fitted - 1 });
  byId("period").oninput = refresh;
}
reset();
if (sharedChoice()) restore(sharedChoice());
else draw();
