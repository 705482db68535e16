// Lists and tables that show a few rows at a time and can be searched.

const LONGEST_CELL = 140;
const SEARCH_ABOVE = 12;
// A table with less room than this for each column becomes a stack of records.
const COLUMN_PIXELS = 62;

// Strings become text nodes, so nothing from a user's file is ever parsed as markup.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const grouped = (count) => count.toLocaleString("en");
const cellClass = ({ numeric, printOnly }) => `${numeric ? "number" : ""} ${printOnly ? "print" : ""}`;

function onActivate(target, action) {
  target.addEventListener("click", action);
  target.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    action();
  });
}

class Listing {
  // `onPick(row)` makes rows pickable. `bars` is {column, percents}, drawn behind that column,
  // and the `flagged` rows stand out.
  constructor({ title, columns, bars = null, flagged = [] }, { onPick = null, query = "", printed = 60 } = {}) {
    Object.assign(this, { title, columns, onPick, bars, flagged, printed, current: null });
    this.plain = columns.length === 1 && !columns[0].name;
    this.page = this.plain ? 48 : 12;
    this.count = columns[0]?.cells.length ?? 0;
    this.search = element("input", { type: "search", placeholder: "Search", value: query });
    this.search.setAttribute("aria-label", `Search: ${title}`);
    this.search.hidden = this.count <= SEARCH_ABOVE && !query;
    this.search.addEventListener("input", () => this.filter());
    this.body = element("div", { className: "scroll" });
    const needed = COLUMN_PIXELS * columns.filter(({ printOnly }) => !printOnly).length;
    new ResizeObserver(() => requestAnimationFrame(() => this.body.classList.toggle("stacks", this.body.offsetWidth < needed))).observe(this.body);
    this.foot = element("p", { className: "hint" });
    const heading = element("h2", {}, title, element("small", {}, grouped(this.count)));
    const head = element("div", { className: "card-head" }, heading, this.search);
    this.root = element("div", { className: "listing" }, head, this.body, this.foot);
    this.filter();
  }

  get query() {
    return this.search.value.trim().toLowerCase();
  }

  // Rows that hold the very id come first: P-1 must not drown in P-10, P-11 and P-100.
  filter() {
    const { query } = this;
    const [exact, partial] = [[], []];
    const searched = this.columns.filter(({ printOnly }) => !printOnly);
    for (let row = 0; row < this.count; row++) {
      const cells = query ? searched.map(({ cells }) => cells[row].toLowerCase()) : [];
      const holding = cells.filter((cell) => cell.includes(query));
      if (!query || holding.some((cell) => cell.split(", ").includes(query))) exact.push(row);
      else if (holding.length) partial.push(row);
    }
    this.matches = exact.concat(partial);
    this.limit = this.matches.length <= 1.25 * this.page ? this.matches.length : this.page;
    this.render();
  }

  render(limit = this.limit) {
    const rows = this.matches.slice(0, limit);
    if (this.matches.includes(this.current) && !rows.includes(this.current)) rows.push(this.current);
    this.items = new Map(rows.map((row) => [row, this.item(row)]));
    const items = [...this.items.values()];
    this.body.replaceChildren(this.plain ? element("ul", { className: "chips" }, ...items) : this.table(items));
    const more = element("button", {}, "Show more");
    more.addEventListener("click", () => this.render((this.limit *= 4)));
    const total = `${grouped(this.matches.length)}${this.query ? " that match" : ""}`;
    if (rows.length < this.matches.length) this.foot.replaceChildren(`Showing ${grouped(rows.length)} of ${total}.`, more);
    else this.foot.replaceChildren(this.query && !rows.length ? "Nothing matches." : "");
    this.foot.hidden = !this.foot.textContent;
  }

  renderForPrint() {
    this.render(Math.max(this.limit, this.printed));
  }

  table(rows) {
    const headings = this.columns.map((column) => element("th", { className: cellClass(column) }, column.name));
    return element("table", {}, element("thead", {}, element("tr", {}, ...headings)), element("tbody", {}, ...rows));
  }

  item(row) {
    const item = this.plain
      ? element("li", {}, this.text(this.columns[0].cells[row]))
      : element("tr", {}, ...this.columns.map((column) => this.cell(column, row)));
    if (this.onPick) {
      Object.assign(item, { className: "pickable", tabIndex: 0 });
      item.setAttribute("aria-current", row === this.current);
      onActivate(item, () => this.onPick(row));
    }
    item.classList.toggle("flagged", this.flagged.includes(row));
    return item;
  }

  cell(column, row) {
    const cell = element("td", { className: cellClass(column) }, this.text(column.cells[row]));
    cell.dataset.label = column.name;
    if (column.name === this.bars?.column) {
      cell.classList.add("bar");
      cell.style.setProperty("--bar", `${this.bars.percents[row]}%`);
    }
    return cell;
  }

  // A long cell folds away, bar the part that was searched for.
  text(whole) {
    if (whole.length <= LONGEST_CELL) return whole;
    const start = Math.max(0, whole.toLowerCase().indexOf(this.query) - 30);
    const excerpt = `${start ? "…" : ""}${whole.slice(start, start + LONGEST_CELL - 40)}…`;
    return element("details", {}, element("summary", {}, excerpt), whole);
  }

  mark(row) {
    this.current = row;
    if (row !== null && !this.items.has(row)) this.render();
    for (const [each, item] of this.items) item.setAttribute("aria-current", each === row);
    const item = this.items.get(row);
    if (!item) return;
    const offset = item.getBoundingClientRect().top - this.body.getBoundingClientRect().top;
    if (offset < 30 || offset > this.body.clientHeight - 30) this.body.scrollTop += offset - 60;
  }
}
