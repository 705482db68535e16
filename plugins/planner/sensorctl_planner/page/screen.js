// The main part of the page: the map or maps, and what is said beside them.

const NOTHING = {
  sensors: { ids: [], labels: [], positions: [], shapes: [], reach: [], moves: [], symbols: [], symbolOf: [], listing: { title: "", columns: [] } },
  layers: [],
  listings: [],
};
const DOWNLOADS = { ".html": "Report", ".xlsx": "Spreadsheet", ".gpkg": "GIS layer", ".inp": "Fitted model" };
const MOST_NAMED = 15;
const TOOL_WORDS = { place: ["add a sensor", "take it away"], pin: ["pin", "unpin"], ban: ["forbid", "allow"] };
// The fragments come from the report's templates, which escape whatever is not their own.
const setFragment = (id, html) => (byId(id).innerHTML = html ?? "");
const items = (lines) => lines.map((line) => element("li", {}, line));

// One result of an answer, ready to show.
function shownOf(answer, index, base) {
  answer.store ??= new Store(answer.drawing, base);
  const [result, drawn] = [answer.results[index], answer.store.result(index)];
  if (result.sensors.some((sensor) => sensor.access_point)) drawn.sensors.labels = result.sensors.map(siteName);
  // A crowd of names would hide the search areas. The tip has them.
  if (answer.isReport && drawn.sensors.ids.length > MOST_NAMED) drawn.sensors.labels = drawn.sensors.ids.map(() => "");
  return { ...result, answer, base, drawn };
}

function lapse(seconds) {
  return seconds < 90 ? `${Math.round(seconds)} s` : `${Math.round(seconds / 60)} min`;
}

class Screen {
  // `onSite(find)` hears of a click: `find()` gives the site that was meant.
  constructor(onSite, onDoubleTap) {
    Object.assign(this, { onSite, onDoubleTap, tool: "place", sites: null, bases: [], marks: [], best: [], editable: false });
  }

  // Equal data give the same Store, so that the view stays as it is.
  baseOf(data) {
    const known = this.bases.find((each) => each.data === data || (each.data.words.length === data.words.length && same(each.data, data)));
    if (!known) this.bases = [new Store(data), ...this.bases.slice(0, 3)];
    return known ?? this.bases[0];
  }

  useBase(base) {
    if (base === this.base) return;
    Object.assign(this, { base, keptView: null, kept: null, siteData: undefined });
    this.view = new ResultView({ map: byId("map"), sensors: byId("sensors"), picked: byId("picked"), listings: byId("listings") }, base);
    byId("map-card").hidden = byId("kept-card").hidden = !this.view.map;
    if (this.view.map) this.attach(this.view.map);
  }

  // The site that a click here takes, which is also the one that the tip names.
  aim(point, reach) {
    const { sites, plan, tool } = this;
    const type = byId("new-type").value || null;
    const marked = nearestOf(this.view.map.network, [...plan.sensors, ...plan.pins, ...plan.bans], point, reach);
    const anywhere = tool === "place" ? sites?.anywhere(point, type) : null;
    return marked ?? sites?.nearest(point, anywhere ? reach : 2 * reach, type) ?? anywhere;
  }

  attach(map) {
    const { colours } = map;
    const editing = () => this.editable && this.tool !== "look";
    map.onTap = (found, point, reach) => (editing() ? this.onSite(() => this.aim(point, reach)) : this.view.pick(found?.sensor ?? null));
    map.onDoubleTap = () => editing() && this.onDoubleTap();
    map.aimAt = (point, reach) => {
      const site = editing() && this.aim(point, reach);
      if (!site || site.anywhere) return null;
      const there = { place: this.plan.sensors, pin: this.plan.pins, ban: this.plan.bans }[this.tool].find(({ id }) => id === site.id);
      const deed = there?.existing && !there.moved_from ? "An existing sensor" : `Click to ${TOOL_WORDS[this.tool][Number(Boolean(there))]}`;
      return { site, lines: [`Site ${siteName(site)}`, deed] };
    };
    map.drawUnder = (painter) => this.editable && this.sites && drawSites(painter, this.sites, colours);
    map.drawOver = (painter) => {
      const aimed = map.hovered?.site ? [["aim", ...this.placeOf(map.hovered.site)]] : [];
      drawMarks(painter, [...(this.editable ? this.marks : []), ...aimed, ...this.best], colours);
    };
    map.frame.ariaLabel += " Enter acts on the site at the middle.";
    map.frame.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.target !== map.frame) return;
      const [point, reach] = [[map.view.x, map.view.y], 16 / map.view.scale];
      map.onTap(map.find(...point, reach), point, reach);
    });
  }

  placeOf(site) {
    const { x = null, y = null } = "x" in site || !this.sites?.index.has(site.id) ? site : this.sites.named(site.id);
    return dotsAt(this.view.map.network, [x], [y]).box([0]) ?? [];
  }

  useSites(data) {
    if (data === this.siteData || !this.base) return;
    this.siteData = data;
    this.sites = data && new OpenSites(data, this.base.data.map);
    this.siteListing = data && new SiteListing(this.sites, (id) => this.onSite(() => this.sites.named(id, byId("new-type").value || null)));
    byId("sites").replaceChildren(this.siteListing?.root ?? "");
    if (data) setChoices(byId("new-type"), this.sites.types.map((type) => [type, type]));
  }

  // `shown` is a result, or null for the bare `model`. `onTake(extension)` hears of a download.
  show(shown, model, onTake) {
    if (shown === this.shown && (shown || model === this.model)) return;
    Object.assign(this, { shown, model, standing: null });
    if (shown || model) this.useBase(shown?.base ?? this.baseOf(model.base));
    this.view?.show(shown?.drawn ?? { ...NOTHING, shapes: this.base.shapes });
    for (const name of ["comparisons", "figures"]) setFragment(name, shown?.parts[name]);
    this.showWords(shown, model);
    const { more, overview, sheets, isReport, sentences = [], command, commandNotes = [], formats = {}, ownFormats = [] } = shown?.answer ?? {};
    setFragment("more", more);
    setFragment("overview", overview);
    setFragment("sheet-list", sheets);
    byId("sheets").hidden = !sheets?.trim();
    byId("stage").classList.toggle("reporting", Boolean(isReport));
    byId("sentences").replaceChildren(element("ul", {}, ...items(sentences)));
    byId("sentences").hidden = !sentences.length;
    byId("command").textContent = command ?? shown?.command ?? "";
    byId("command-notes").textContent = commandNotes.join(" ");
    const first = [...ownFormats, ...Object.keys(DOWNLOADS)].filter((extension) => extension in formats);
    const button = (extension) => {
      const about = { className: first.includes(extension) ? "primary" : "", title: `${extension}: ${formats[extension]}` };
      return element("button", { onclick: () => onTake(extension), ...about }, DOWNLOADS[extension] ?? extension);
    };
    byId("downloads").replaceChildren(...[...new Set([...first, ...Object.keys(formats)])].map(button));
    byId("take").hidden = !shown;
    byId("fitted").hidden = !ownFormats.includes(".inp");
    byId("advice").hidden = Boolean(shown);
  }

  showWords(shown, model) {
    const { headline, isReport } = shown?.answer ?? {};
    byId("headline").textContent = headline ?? shown?.headline ?? "";
    byId("lead").textContent = headline ? shown.headline : isReport ? shown.verdict : "";
    for (const id of ["headline", "lead"]) byId(id).hidden = !byId(id).textContent;
    const [title, list] = byId("cautions").children;
    title.textContent = shown ? "Cautions" : "Warnings about the model";
    list.replaceChildren(...items(shown?.cautions ?? model?.warnings ?? []));
    byId("cautions").hidden = !list.children.length;
    const row = ([label, value, meaning]) => element("div", { title: capital(meaning) }, element("dt", {}, label), element("dd", {}, `${value}`));
    byId("assumed").lastElementChild.replaceChildren(...(shown?.assumed ?? []).map(row));
    byId("assumed").hidden = !shown?.assumed.length;
  }

  // The figures of the result on show, and how far its `record` is still true.
  showStanding(record, isPlan) {
    const { stale = false, changes = [], notes = [] } = record ?? {};
    const standing = JSON.stringify([stale, changes, notes, isPlan]);
    if (standing === this.standing) return;
    this.standing = standing;
    setFragment("tiles", byId("overview").querySelector(".tiles:has(.tile)")?.outerHTML ?? this.shown?.parts.tiles);
    for (const id of ["headline", "tiles", "overview"]) byId(id).classList.toggle("stale", stale);
    const verdict = byId("tiles").querySelector(".verdict");
    if (verdict && changes.length && this.shown.solved) {
      const [, strong, small] = verdict.children;
      [small.textContent, strong.textContent] = [`Before it: ${strong.textContent.toLowerCase()}`, "Question changed"];
      verdict.classList.remove("optimal");
    }
    const [title, list, button] = byId("stale").children;
    title.textContent = stale ? "Out of date. Since this was made:" : changes.length ? "Since this plan was found:" : "";
    list.replaceChildren(...items([...changes, ...notes]));
    button.hidden = !stale || !isPlan;
    byId("stale").hidden = !list.children.length;
  }

  // Pins and bans, which are shown and used only while the plan is `editable`.
  showMarks(plan, editable) {
    const { sites, view } = this;
    const again = editable !== this.editable || sites !== this.drawnSites;
    Object.assign(this, { plan, editable, drawnSites: sites });
    byId("toolbar").hidden = !editable;
    byId("sites-card").hidden = !editable || !sites?.index.size;
    this.siteListing?.showStates(plan);
    if (!view?.map) return;
    const { colours } = view.map;
    const before = this.marks;
    this.marks = [...plan.pins.map((site) => ["pin", ...this.placeOf(site)]), ...plan.bans.map((site) => ["ban", ...this.placeOf(site)])];
    if (!same(before, this.marks)) view.map.tip.hidden = true; // It told of the click that has been made.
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
    const { label = "Working", share = null, left = null } = status?.progress ?? {};
    byId("working").hidden = !status;
    byId("doing").textContent = `${label}…`;
    byId("clock").textContent = status ? `${lapse(status.seconds)} gone${left === null ? "" : `, about ${lapse(left)} left of this part`}` : "";
    byId("best").textContent = status?.best?.words ?? "";
    byId("stop").textContent = status?.best ? "Stop and keep it" : "Stop";
    if (share === null) byId("progress").removeAttribute("value");
    else byId("progress").value = share;
    const [map, sensors] = [this.view?.map, status?.best?.sensors ?? []];
    if (!map || !(sensors.length || this.best.length)) return;
    const dots = dotsAt(map.network, sensors.map(({ x }) => x), sensors.map(({ y }) => y));
    this.best = dots.x.map((x, index) => ["best", x, dots.y[index]]);
    map.nextFrame(false);
  }

  // Sets the `kept` result beside the one on show, or with null puts it away.
  showBeside(kept, { unlike, sensors }) {
    byId("stage").classList.toggle("comparing", Boolean(kept));
    byId("kept-pane").hidden = byId("pane").firstElementChild.hidden = byId("difference").hidden = !kept;
    if (!kept) return;
    byId("difference").replaceChildren(element("h2", {}, "How they differ"), ...[...unlike.map((line) => element("p", {}, element("b", {}, line))), ...sensors.map((line) => element("p", {}, line))]);
    byId("difference").classList.toggle("cautions", unlike.length > 0);
    if (kept === this.kept) return;
    this.kept = kept;
    if (this.keptView?.base !== kept.base) this.keptView = Object.assign(new ResultView({ map: byId("kept-map") }, kept.base), { base: kept.base });
    setFragment("kept-tiles", kept.parts.tiles);
    this.keptView.show(kept.drawn);
    if (this.view.map && kept.base === this.base) moveTogether(this.view.map, this.keptView.map);
  }

  // `current` is the index of the point on show, or null. A curve beside a plan has its own `record`.
  showCurve(curve, record, current, onChoose) {
    byId("curve-card").hidden = !curve;
    delete byId("headline").dataset.point;
    if (!curve) return;
    if (curve !== this.curve) setFragment("chart", (this.curve = curve).curve);
    const [title, list] = byId("curve-stale").children;
    byId("curve-stale").hidden = !byId("curve-card").classList.toggle("stale", Boolean(record?.stale));
    title.textContent = "This curve and its proofs are out of date:";
    list.replaceChildren(...items(record?.changes ?? []));
    for (const point of byId("chart").querySelectorAll("[data-choose]")) {
      point.onclick = () => onChoose(Number(point.dataset.choose));
      point.setAttribute("aria-current", Number(point.dataset.choose) === current);
    }
    const name = byId("chart").querySelector("[aria-current=true]")?.textContent.trim() ?? null;
    byId("point").ariaValueText = name;
    if (name && !record && !curve.overview) byId("headline").dataset.point = `Below is one case. ${name.split(". ")[0]}`;
    byId("point-name").textContent = name ? `On show. ${name.split(". ")[0]}.` : "Pick a point to make it the plan.";
    Object.assign(byId("point"), { max: curve.results.length - 1, onchange: (event) => onChoose(event.target.valueAsNumber) });
    byId("point").value = current ?? Math.floor((curve.results.length - 1) / 2);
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
