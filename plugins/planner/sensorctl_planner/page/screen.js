// The main part of the page: the map or maps, and what is said beside them.

const NOTHING = {
  sensors: { ids: [], labels: [], positions: [], shapes: [], reach: [], moves: [], symbols: [], symbolOf: [], listing: { title: "", columns: [] } },
  layers: [],
  listings: [],
};
const DOWNLOADS = { ".html": "Report", ".xlsx": "Spreadsheet", ".gpkg": "GIS layer" };
// The fragments come from the report's templates, which escape whatever is not their own.
const setFragment = (id, html) => (byId(id).innerHTML = html ?? "");

// One result of a job's answer, ready to show.
function shownOf(answer, index, base) {
  answer.store ??= new Store(answer.drawing, base);
  return { ...answer.results[index], base, drawn: answer.store.result(index) };
}

class Screen {
  // `onSite(find)` hears of a click: `find(sites, sensors, type)` gives the site that was meant.
  constructor(onSite) {
    Object.assign(this, { onSite, tool: "place", sites: null, marks: [], best: [], editable: false });
  }

  // A base that is the same as the last keeps the view as it is.
  useBase(data) {
    if (data === this.base?.data || (this.base?.data.words.length === data.words.length && same(data, this.base.data))) return this.base;
    const base = new Store(data);
    Object.assign(this, { base, keptView: null, shown: undefined, kept: null });
    byId("stage").hidden = false;
    this.view = new ResultView({ map: byId("map"), sensors: byId("sensors"), picked: byId("picked"), listings: byId("listings") }, base);
    byId("map-card").hidden = byId("kept-card").hidden = !this.view.map;
    if (this.view.map) this.attach(this.view.map);
    this.useSites(this.siteData ?? null);
    return base;
  }

  attach(map) {
    const { colours } = map;
    const use = (point, reach) =>
      this.onSite((sites, sensors, type) => {
        const dots = dotsAt(map.network, sensors.map(({ x }) => x), sensors.map(({ y }) => y));
        const sensor = sensors[dots.nearest([...sensors.keys()], ...point, reach)];
        const anywhere = this.tool === "place" ? sites.anywhere(point, type, sensors) : null;
        return sensor ?? sites.nearest(point, anywhere ? reach : 2 * reach, type) ?? anywhere;
      });
    map.onTap = (found, point, reach) => (this.editable && this.tool !== "look" ? use(point, reach) : this.view.pick(found?.sensor ?? null));
    map.tipFor = (point, reach) => {
      const site = point && this.editable && this.tool !== "look" && this.sites?.nearest(point, 2 * reach, this.sites.types[0]);
      return site ? [`Site ${site.id}: click to ${{ place: "add or remove a sensor", pin: "pin or unpin", ban: "forbid or allow" }[this.tool]}`] : null;
    };
    map.drawUnder = (painter) => this.editable && this.sites && drawSites(painter, this.sites, colours);
    map.drawOver = (painter) => drawMarks(painter, [...(this.editable ? this.marks : []), ...this.best], colours);
    map.frame.ariaLabel += " Enter acts on the site at the middle.";
    map.frame.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.target !== map.frame) return;
      const [point, reach] = [[map.view.x, map.view.y], 16 / map.view.scale];
      map.onTap(map.find(...point, reach), point, reach);
    });
  }

  useSites(data) {
    this.siteData = data;
    this.sites = data && new OpenSites(data, this.base.data.map);
    this.siteListing = data && new SiteListing(this.sites, (id) => this.onSite((sites, _, type) => sites.named(id, type)));
    byId("sites").replaceChildren(this.siteListing?.root ?? "");
    setChoices(byId("new-type"), (this.sites?.types ?? []).map((type) => [type, type]));
  }

  // `shown` is a result, or null for the bare model with its `warnings`.
  show(shown, warnings) {
    if (shown === this.shown && (shown || warnings === this.warnings)) return;
    Object.assign(this, { shown, warnings });
    this.view.show(shown?.drawn ?? { ...NOTHING, shapes: this.base.shapes });
    for (const name of ["tiles", "lead", "comparisons", "cautions", "figures"]) setFragment(name, shown?.parts[name]);
    if (shown?.solved) byId("lead").append(element("p", { className: "lead" }, shown.verdict));
    if (!shown && warnings.length) {
      const list = element("ul", {}, ...warnings.map((warning) => element("li", {}, warning)));
      byId("cautions").append(element("section", { className: "card cautions" }, element("h2", {}, "Warnings about the model"), list));
    }
    for (const line of byId("tiles").querySelectorAll("span, small")) line.title = line.textContent;
    byId("command").textContent = shown?.command ?? "";
    byId("take").hidden = byId("lead").hidden = !shown;
    byId("advice").hidden = Boolean(shown);
  }

  // Pins and bans, which are shown and used only while the plan is `editable`.
  showMarks(plan, editable) {
    const { sites, view } = this;
    const again = editable !== this.editable || sites !== this.drawnSites;
    Object.assign(this, { editable, drawnSites: sites });
    byId("toolbar").hidden = !editable;
    byId("sites-card").hidden = !editable || !sites?.index.size;
    this.siteListing?.showStates(plan);
    if (!view.map) return;
    const { network, colours } = view.map;
    const placeOf = (id) => {
      const sensor = plan.sensors.find((each) => each.id === id);
      return (sensor ? dotsAt(network, [sensor.x], [sensor.y]).box([0]) : sites?.shapes.box([sites.index.get(id)])) ?? [];
    };
    this.marks = [...plan.pins.map((id) => ["pin", ...placeOf(id)]), ...plan.bans.map((id) => ["ban", ...placeOf(id)])];
    const keys = [
      sites?.fixed.length && keyEntry("site", sites.fixed.length > MOST_DOTS ? "Open site (zoom in)" : "Open site"),
      plan.pins.length && markKey("pin", "Pinned", colours),
      plan.bans.length && markKey("ban", "Forbidden", colours),
    ];
    this.key?.remove();
    view.legend.after((this.key = element("ul", { className: "key" }, ...keys.filter((key) => key && editable))));
    view.map.nextFrame(again);
  }

  showNews(status) {
    byId("working").hidden = !status;
    byId("doing").textContent = `${status?.progress?.label ?? "Working"}…`;
    byId("best").textContent = status?.best?.words ?? "";
    byId("stop").textContent = status?.best ? "Stop and keep it" : "Stop";
    const share = status?.progress?.share ?? null;
    if (share === null) byId("progress").removeAttribute("value");
    else byId("progress").value = share;
    const [map, sensors] = [this.view?.map, status?.best?.sensors ?? []];
    if (!map || !(sensors.length || this.best.length)) return;
    const dots = dotsAt(map.network, sensors.map(({ x }) => x), sensors.map(({ y }) => y));
    this.best = dots.x.map((x, index) => ["best", x, dots.y[index]]);
    map.nextFrame(false);
  }

  // Sets the `kept` result beside the one on show, or with null puts it away.
  showBeside(kept) {
    byId("stage").classList.toggle("comparing", Boolean(kept));
    byId("kept-pane").hidden = byId("pane").firstElementChild.hidden = byId("difference").hidden = !kept;
    if (!kept) return;
    const [theirs, ours] = [kept, this.shown].map((each) => (each?.sensors ?? []).map(({ id }) => id));
    const only = (ids, others) => ids.filter((id) => !others.includes(id)).join(", ") || "none";
    const lines = [`In both: ${counted(ours.filter((id) => theirs.includes(id)).length, "sensor")}.`, `Only in the kept plan: ${only(theirs, ours)}.`, `Only in this plan: ${only(ours, theirs)}.`];
    byId("difference").replaceChildren(element("h2", {}, "How they differ"), ...lines.map((line) => element("p", {}, line)));
    if (kept === this.kept) return;
    this.kept = kept;
    if (this.keptView?.base !== kept.base) this.keptView = Object.assign(new ResultView({ map: byId("kept-map") }, kept.base), { base: kept.base });
    setFragment("kept-tiles", kept.parts.tiles);
    this.keptView.show(kept.drawn);
    if (this.view.map && kept.base === this.base) moveTogether(this.view.map, this.keptView.map);
  }

  // `current` is the index of the point on show, or -1.
  showCurve(curve, current, onChoose) {
    byId("curve-card").hidden = !curve;
    if (!curve) return;
    if (curve !== this.curve) setFragment("chart", (this.curve = curve).curve);
    for (const point of byId("chart").querySelectorAll("[data-choose]")) {
      point.onclick = () => onChoose(Number(point.dataset.choose));
      point.setAttribute("aria-current", Number(point.dataset.choose) === current);
      if (Number(point.dataset.choose) === current) byId("point").ariaValueText = point.textContent.trim();
    }
    Object.assign(byId("point"), { max: curve.results.length - 1, oninput: (event) => onChoose(event.target.valueAsNumber) });
    if (current >= 0) byId("point").value = current;
  }
}

function moveTogether(...maps) {
  for (const [leader, follower] of [maps, maps.toReversed()]) {
    leader.view.onMove = () => {
      const { x, y, scale, atHome } = leader.view;
      Object.assign(follower.view, { x, y, scale, atHome });
      for (const map of maps) map.moved();
    };
  }
  maps[0].view.onMove();
}

// Fills a select, which shows only if there is a choice to make.
function setChoices(select, choices) {
  select.hidden = choices.length < 2;
  if (JSON.stringify(choices) === select.dataset.choices) return;
  select.dataset.choices = JSON.stringify(choices);
  select.replaceChildren(...choices.map(([value, label]) => element("option", { value }, label)));
}

function say(message) {
  byId("message").hidden = !message;
  byId("message").firstElementChild.textContent = message;
}
