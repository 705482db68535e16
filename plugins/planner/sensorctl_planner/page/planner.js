// The page's side of the work. The server holds it: `work` is only its latest view, and `shown`
// what has been fetched of each model and result, by key. The page keeps just where it is looking.

const MOST_SHOWN = 30;
const ADVICE = {
  model: "Add what you have, such as existing sensors and hydrants, or go straight on to the plan.",
  plan: "Say what the sensors are for and find the best plan, or click on the map to place them by hand.",
  stress: "See how the plan fares if an assumption is wrong, beside the best plan for each case.",
  case: "Give your prices and leak rates, to see what each number of sensors saves and when it pays back.",
  locate: "Drop in what the sensors read, to see where to search.",
  watch: "Drop in the exports of pressures, flows and tank levels, to list the leaks and faulty sensors.",
  calibrate: "Drop in some days of readings, to fit the model to them and find valves that may be shut.",
};

class Planner {
  constructor(offer) {
    Object.assign(this, { offer, queue: Promise.resolve(), waiting: 0, shown: new Map(), failures: new Map(), points: {} });
    this.screen = new Screen((find) => this.tap(find), () => this.takeBackTap());
    this.forms = new Forms((field, value) => this.act(() => this.job("set", { key: field.key, value }), { always: true }), (field) => chooseFiles(this, field));
  }

  get slot() {
    return this.step === "model" ? "plan" : this.step;
  }

  // Look where the work was last looked at.
  async resume() {
    this.work = await this.fetchWork();
    const known = [...document.querySelectorAll("[data-step]")].some(({ dataset, hidden }) => !hidden && dataset.step === this.work.step);
    Object.assign(this, { step: known ? this.work.step : "model", comparing: this.work.comparing });
  }

  // After a reload. A search that is still running is not lost.
  async start() {
    await this.resume();
    if (!this.offer.running) return;
    await this.refresh({ atHand: true });
    await this.follow(await ask("GET", "/job"));
  }

  async fetchWork() {
    const work = await ask("GET", "/work");
    if (work.notice) say(work.notice);
    return work;
  }

  // Actions run in turn, and after each the page shows the work as the server then has it. An
  // action may give a function, to be called then.
  act(action, { always = false, quiet = false } = {}) {
    if (this.searching && !always) return say("Wait for the search to end, or stop it.");
    document.body.ariaBusy = Boolean(++this.waiting);
    const focused = document.activeElement;
    this.queue = this.queue.then(async () => {
      if (!quiet) say("");
      const done = await action().catch((error) => say(error.message));
      await this.refresh().catch((error) => say(error.message));
      if (typeof done === "function") done();
      this.keepFocus(focused);
      document.body.ariaBusy = Boolean(--this.waiting);
    });
  }

  // A control that an action has hidden, disabled or replaced hands the focus on.
  keepFocus(was) {
    const usable = (control) => control?.isConnected && !control.disabled && control.offsetParent !== null;
    if (was === document.body || (document.activeElement !== document.body && usable(document.activeElement))) return;
    const others = { undo: "#redo", redo: "#undo" }[was.id] ?? "#map .map";
    [was, document.querySelector(others), document.querySelector("[aria-current=step]")].find(usable)?.focus({ preventScroll: true });
  }

  follow(status) {
    return runJob(status, (news) => {
      this.searching = news?.seconds > 2;
      this.screen.showNews(news);
    });
  }

  async job(kind, more = {}) {
    const { step, comparing, work } = this;
    return this.follow(await ask("POST", "/job", { kind, step, comparing, version: work.version, ...more }));
  }

  // A job whose result is then brought into view.
  search(kind, more) {
    this.act(async () => {
      this.failures.clear();
      await this.job(kind, more);
      delete this.points[this.slot];
      return () => (kind === "curve" ? byId("curve-card").scrollIntoView({ block: "nearest" }) : document.querySelector("main").scrollTo(0, 0));
    });
  }

  goTo(step) {
    this.step = step;
    if (this.searching) this.render();
    this.act(() => this.job("look"), { always: true, quiet: this.searching });
    document.querySelector("main").scrollTop = 0;
  }

  // With `atHand`, no job is started, since one is running.
  async refresh({ atHand = false } = {}) {
    this.work = await this.fetchWork();
    const { model, sites, rules, results } = this.work;
    const planning = this.slot === "plan";
    const records = [results[this.slot], planning && results.curve, planning && this.comparing && results.kept].filter(Boolean);
    for (const key of [model, ...records.flatMap((each) => [each.model, each.key]), planning && sites, planning && rules].filter(Boolean)) {
      try {
        const known = this.shown.get(key) ?? (this.failures.has(key) ? null : await this.fetchShown(key, atHand));
        this.shown.delete(key);
        if (known) this.shown.set(key, known);
      } catch (error) {
        this.failures.set(key, error.message);
        say(error.message);
      }
    }
    for (const key of [...this.shown.keys()].slice(0, -MOST_SHOWN)) this.shown.delete(key);
    this.render();
  }

  async fetchShown(key, atHand) {
    return (await ask("GET", `/shown${query({ key })}`)) ?? (atHand ? null : this.job("show", { key }));
  }

  // One of a record's results, ready to draw on the model that it was made on.
  result(record, index = 0) {
    const [answer, model] = [this.shown.get(record?.key), this.shown.get(record?.model)];
    if (!answer || !model) return null;
    answer.ready ??= new Map();
    if (!answer.ready.has(index)) answer.ready.set(index, shownOf(answer, index, this.screen.baseOf(answer.base ?? model.base)));
    return answer.ready.get(index);
  }

  // `find()` gives the site that was meant. The sites are known once the plan is up to date.
  tap(find) {
    this.act(async () => {
      this.beforeTap = this.work.version;
      if (!this.work.sites) await this.job("score").then(() => this.refresh());
      const [site, { tool }] = [find(), this.screen];
      if (site) await this.job("edit", { tool: tool === "look" ? "place" : tool, site: { ...site, phase: Number(byId("new-phase").value) || null } });
    });
  }

  // The first click of a double click was meant to zoom. It made two changes at most.
  takeBackTap() {
    this.act(async () => {
      for (let left = 2; left && this.work.version !== this.beforeTap; left--) {
        await this.job("undo");
        this.work = await this.fetchWork();
      }
    });
  }

  async exported(record, extension) {
    const { name, content } = await this.job("export", { key: record.key, extension });
    return new File([Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))], name);
  }

  async take(record, extension) {
    const file = await this.exported(record, extension);
    download(file.name, file);
  }

  render() {
    const { work, screen, slot } = this;
    const model = this.shown.get(work.model);
    this.renderSteps(model);
    byId("welcome").hidden = Boolean(work.source);
    byId("stage").hidden = !work.source;
    byId("to-downloads").disabled = true;
    if (!work.source) return;
    const [record, planning] = [work.results[slot], slot === "plan"];
    const curved = planning ? work.results.curve : record;
    const curve = this.shown.get(curved?.key)?.curve ? this.shown.get(curved.key) : null;
    const point = planning || !curve ? 0 : Math.min(this.points[slot] ?? curve.first, curve.results.length - 1);
    const shown = this.result(record, point);
    screen.show(shown, model, (extension) => this.act(() => this.take(this.work.results[this.slot], extension)));
    const broken = (planning && this.shown.get(work.rules)) || [];
    screen.showStanding(shown && { ...record, notes: [...record.notes, ...broken] }, planning);
    byId("advice").textContent = this.failures.get(record?.key) ?? this.failures.get(work.model) ?? ADVICE[this.step] ?? "";
    byId("to-downloads").disabled = byId("keep").disabled = !shown;
    byId("clear").disabled = !record;
    screen.useSites((planning && this.shown.get(work.sites)) || null);
    screen.showMarks({ ...work, sensors: work.results.plan?.sensors ?? [] }, this.step === "plan" || (planning && Boolean(shown)));
    screen.showBeside(planning && shown && this.comparing ? this.result(work.results.kept) : null, work.difference);
    screen.showCurve(curve, planning ? curved : null, planning ? curved?.point : point, (index) => {
      if (planning) return this.act(() => this.job("adopt", { slot: "curve", index }));
      this.points[slot] = index;
      this.render();
    });
    Object.assign(byId("adopt"), { hidden: slot !== "case", value: point });
    byId("curve-report").hidden = !planning;
    const totals = work.forms.plan.flatMap(([, fields]) => fields).map(({ phased, key }) => phased && work.values[key]);
    const phases = (totals.find(Boolean) || "").split(",");
    setChoices(byId("new-phase"), phases.length > 1 ? phases.map((_, index) => [index + 1, `Phase ${index + 1}`]).reverse() : []);
    byId("no-crs").hidden = Boolean(record?.located) || !screen.view?.map;
    byId("compare").hidden = !work.results.kept;
    byId("compare").setAttribute("aria-pressed", this.comparing);
    byId("solve").textContent = work.pins.length ? "Solve around the pins" : "Find the best plan";
    for (const button of byId("tools").children) button.setAttribute("aria-pressed", button.dataset.tool === screen.tool);
    const marks = [...work.pins.map((site) => ["pin", "Unpin", site]), ...work.bans.map((site) => ["ban", "Allow", site])];
    const lift = ([tool, verb, site]) => element("button", { onclick: () => this.act(() => this.job("edit", { tool, site })) }, `${verb} ${siteName(site)}`);
    this.forms.fill(byId("marks"), JSON.stringify(marks), () => marks.map(lift));
    byId("marks-card").hidden = !planning || !marks.length;
  }

  renderSteps(model) {
    const { work, forms } = this;
    for (const tab of document.querySelectorAll("[data-step]")) tab.setAttribute("aria-current", tab.dataset.step === this.step && "step");
    for (const panel of document.querySelectorAll("[data-panel]")) panel.hidden = panel.dataset.panel !== this.step;
    for (const [step, groups] of Object.entries(work.forms)) forms.fillGroups(byId(`${step}-fields`), groups);
    // Values that are on their way to the server are not put back to what they were.
    if (this.waiting <= 1) forms.show(work.values, work.refused);
    showChosen(byId("questions"), work.problem);
    showChosen(byId("events"), work.locator);
    for (const button of document.querySelectorAll("#save, .actions button")) button.disabled = !work.source;
    byId("case").disabled ||= !work.forms.case.length;
    byId("unpriced").hidden = work.forms.case.length > 0;
    byId("undo").disabled = !work.undos;
    byId("redo").disabled = !work.redos;
    byId("model-name").textContent = work.files[work.source]?.original ?? work.source.replace(/^example:/, "");
    byId("facts").textContent = work.source ? (model?.facts ?? "") : "Nothing is open yet.";
    Object.assign(byId("use-plan"), { checked: work.usePlan && Boolean(work.results.plan), disabled: !work.results.plan });
    const [files, key] = [Object.entries(work.files), JSON.stringify(work.files)];
    forms.fill(byId("files"), key, () => files.map(([name, { used }]) => this.fileItem(name, used)));
    forms.fill(byId("added"), key, () => files.map(([value]) => element("option", { value })));
    byId("files-box").hidden = !files.length;
  }

  fileItem(name, used) {
    const onclick = () => this.act(() => this.job("remove", { name }));
    return element("li", {}, used ? name : `${name} (not in use)`, element("button", { onclick, ariaLabel: `Remove ${name}` }, "Remove"));
  }
}
