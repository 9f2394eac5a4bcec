// Tables sort by any column. A long one starts short and can be searched. Without scripts it is simply whole.
const FIRST_ROWS = 10, LONG = 16;
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const made = (tag, properties) => Object.assign(document.createElement(tag), properties);
const byText = new Intl.Collator(undefined, { numeric: true }).compare;

function leadingNumber(text) {
  const found = text.replaceAll(",", "").replace("−", "-").match(/-?\d*\.?\d+(e[-+]?\d+)?/);
  // "<0.01" sorts before "0.01", and ">0.99" after "0.99".
  return found ? Number(found[0]) + 1e-9 * (text.startsWith(">") - text.startsWith("<")) : NaN;
}

function sortRows(rows, heading) {
  // Numbers start with the largest, and names with the first in the alphabet.
  const before = heading.getAttribute("aria-sort"), isNumber = heading.classList.contains("number");
  const falling = before ? before === "ascending" : isNumber, sign = falling ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", falling ? "descending" : "ascending");
  const text = (row) => row.cells[heading.cellIndex].textContent;
  if (!isNumber) return rows.sort((one, other) => sign * byText(text(one), text(other)));
  const values = new Map(rows.map((row) => [row, leadingNumber(text(row))]));
  const [value, blank] = [(row) => values.get(row), (row) => Number.isNaN(values.get(row))];
  rows.sort((one, other) => blank(one) - blank(other) || sign * (value(one) - value(other)) || 0);
}

for (const figure of document.querySelectorAll("figure.table")) {
  const body = figure.querySelector("tbody:not(.pinned)"), rows = [...body.rows];
  const search = made("input", { type: "search", placeholder: "Search", ariaLabel: "Search this table" });
  const more = made("button", { type: "button" }), status = made("span", { role: "status" });
  const words = new Map(rows.map((row) => [row, plain([...row.cells].map((cell) => cell.textContent).join(" "))]));
  let whole = rows.length <= LONG;

  const show = () => {
    const wanted = plain(search.value.trim()), found = rows.filter((row) => words.get(row).includes(wanted));
    const listed = new Set(whole ? found : found.slice(0, FIRST_ROWS));
    // The other rows stay in the page, and are printed.
    for (const row of rows) row.classList.toggle("unlisted", !listed.has(row));
    status.textContent = `Showing ${listed.size.toLocaleString("en")} of ${rows.length.toLocaleString("en")} rows.`;
    more.textContent = whole ? "Show fewer" : "Show all";
    more.hidden = found.length <= FIRST_ROWS;
  };
  for (const heading of rows.length > 2 ? figure.querySelectorAll("th") : []) {
    const button = made("button", { type: "button", textContent: heading.textContent, title: "Sort" });
    button.onclick = () => (sortRows(rows, heading), body.replaceChildren(...rows), show());
    // A browser leaves buttons out of the headings that it repeats on each printed page.
    heading.replaceChildren(button, made("span", { className: "on-paper", textContent: button.textContent }));
  }
  if (whole) continue;
  search.oninput = show;
  more.onclick = () => ((whole = !whole), show());
  const tools = made("div", { className: "tools" });
  tools.append(search, more, status);
  figure.querySelector(".scroll").before(tools);
  show();
}

// Paper cannot be unfolded.
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((folded) => (folded.open = true)));
