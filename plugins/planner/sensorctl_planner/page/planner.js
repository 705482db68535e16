// The user's work, and every action on it. `work` is plain JSON: the server keeps it for a reload,
// and a saved file holds it. Each answer in it has the question that it answers, and the `key`
// under which the server may still have it.

const MOST_UNDOS = 100;
const COMPANIONS = /\.(shx|dbf|prj|cpg|tfw|nodemap)$/i;
// Any of these takes the place of the number of sensors that a new plan starts with.
const OTHER_LIMITS = ["budget", "target", "phases", "phase_budgets"];
const ADVICE = {
  model: "Add what you have, such as existing sensors and hydrants, or go straight on to the plan.",
  plan: "Say what the sensors are for and find the best plan, or click on the map to place them by hand.",
  locate: "Drop in what the sensors read, to see where to search.",
};

class Planner {
  constructor({ forms, limits, files }) {
    Object.assign(this, { problems: forms, limits, files, undos: [], redos: [], queue: Promise.resolve(), waiting: 0, ready: new Map() });
    this.locators = forms.filter(({ event }) => event);
    this.work = this.completed({});
    this.screen = new Screen((find) => this.act(() => this.edit(find)));
    this.forms = new Forms((field, value) => this.act(() => this.setField(field, value), { always: true }), (field) => this.chooseFiles(field));
  }

  completed(work) {
    const blank = { source: "", step: "model", problem: this.problems[0].name, locator: this.locators[0]?.name, values: { ":sensors": "5" }, counted: false };
    const whole = { ...blank, pins: [], bans: [], plan: null, kept: null, comparing: false, curve: null, location: null, usePlan: false, pending: null, ...work };
    if (!this.problems.some(({ name }) => name === whole.problem)) whole.problem = blank.problem;
    if (!this.locators.some(({ name }) => name === whole.locator)) whole.locator = blank.locator;
    return whole;
  }

  // After a reload. A search that is still running, or has ended since, is not lost.
  async resume({ work, job }) {
    this.work = this.completed(work);
    const { pending } = this.work;
    this.settle();
    // The server does one job at a time, so even the map has to wait for this one.
    const answer = job?.running || pending ? await this.job(null).catch((error) => say(error.message)) : null;
    this.work.pending = null;
    await this.refresh();
    if (!pending || job?.kind !== pending.kind || !answer) return;
    const key = answer.key ?? answer.results[0].key;
    this.accept(pending, await this.answer("recall", pending.question, { key }));
  }

  form(name = this.work.problem) {
    return this.problems.find((form) => form.name === name);
  }

  // With `scoring`, only what bears on a given plan's value and on the open sites.
  question({ scoring = false } = {}) {
    const { source, problem, values } = this.work;
    const fields = planFields(this.form(), values).filter(({ search, name }) => !scoring || !search || name === "candidates");
    return { source, problem, options: optionsOf(fields, values) };
  }

  // Actions run in turn. One that fails changes nothing; one that changes the work can be undone.
  act(action, { undoable = true, always = false } = {}) {
    if (!byId("working").hidden && this.work.pending && !always) return say("Wait for the search to end, or stop it.");
    document.body.ariaBusy = Boolean(++this.waiting);
    this.queue = this.queue.then(async () => {
      const before = (this.fallback = structuredClone(this.work));
      say("");
      try {
        await action();
        await this.refresh();
      } catch (error) {
        this.work = { ...this.fallback, pending: null };
        await this.refresh().catch(() => this.render());
        say(error.message);
      }
      if (undoable && !same({ ...before, step: 0 }, { ...this.work, step: 0 })) {
        Object.assign(this, { undos: [...this.undos, { ...before, pending: null }].slice(-MOST_UNDOS), redos: [] });
      }
      byId("undo").disabled = !this.undos.length;
      byId("redo").disabled = !this.redos.length;
      await ask("PUT", "/work", this.work).catch((error) => say(error.message));
      document.body.ariaBusy = Boolean(--this.waiting);
    });
  }

  // What the action has done so far stays, even if the rest fails.
  settle() {
    this.fallback = structuredClone(this.work);
    this.render();
  }

  job(request) {
    return runJob(request, (status) => this.screen.showNews(status));
  }

  // Runs a job on a question, and readies its results to be shown.
  async answer(kind, question, more = {}) {
    const scoring = this.question({ scoring: true });
    const current = kind !== "locate" && (same(question, scoring) || same(question, this.question()));
    const sites = current && (!same(this.sitesFor, scoring) || !this.model.base.map);
    const answer = await this.job({ kind, ...question, ...more, sites });
    if (!answer) return null;
    const base = this.screen.useBase(answer.base ?? this.model.base);
    if (answer.sites && current && !same(this.sitesFor, scoring)) {
      this.screen.useSites(answer.sites);
      this.sitesFor = scoring;
    }
    for (const key of [...this.ready.keys()].slice(0, -30)) this.ready.delete(key);
    answer.results.forEach(({ key }, index) => this.ready.set(key, () => shownOf(answer, index, base)));
    return answer;
  }

  shown({ key }) {
    const found = this.ready.get(key);
    const shown = typeof found === "function" ? found() : found;
    if (this.ready.delete(key)) this.ready.set(key, shown);
    return shown;
  }

  adopt({ key, sensors, solved, verdict }, question) {
    this.work.plan = { question, sensors, key, verdict: solved ? verdict : null };
  }

  // Makes the screen agree with the work, asking the server for whatever is not at hand.
  async refresh() {
    const { work } = this;
    const opening = { source: work.source, problem: work.problem, options: optionsOf([{ scope: "", name: "crs" }], work.values) };
    if (work.source && !same({ ...opening, problem: 0 }, this.opened)) {
      this.model = await this.job({ kind: "open", ...opening });
      Object.assign(this, { opened: { ...opening, problem: 0 }, sitesFor: null, curve: null }).ready.clear();
      this.screen.siteData = null;
      this.screen.useBase(this.model.base);
      this.screen.useSites(null);
      this.render();
    }
    const wanted = work.step === "locate" ? [work.location] : [work.plan, work.comparing && work.kept];
    for (const record of wanted.filter((each) => each && !this.ready.has(each.key))) await this.restore(record);
    if (work.curve && work.curve.key !== this.curve?.key) this.curve = await this.answer("recall", work.curve.question, { key: work.curve.key });
    if (!this.curve) work.curve = null;
    this.render();
  }

  // The server's own answer if it still has it; else the same sensors, scored or located afresh.
  async restore(record) {
    const { question, key, sensors, verdict } = record;
    if (await this.answer("recall", question, { key })) return;
    const answer = await this.answer(record === this.work.location ? "locate" : "score", question, { sensors });
    record.key = answer.results[0].key;
    if (verdict) say(`This plan was scored afresh. When it was found: ${verdict}`);
  }

  async score(sensors = this.work.plan?.sensors ?? []) {
    const question = this.question({ scoring: true });
    this.adopt((await this.answer("score", question, { sensors })).results[0], question);
  }

  async edit(find) {
    const { work, screen } = this;
    if (!work.plan || !same(this.sitesFor, this.question({ scoring: true }))) await this.score();
    const site = find(screen.sites, work.plan.sensors, byId("new-type").value || null);
    if (!site) return;
    const phase = Number(byId("new-phase").value) || null;
    const { sensors, pins, bans } = edited({ ...work, sensors: work.plan.sensors }, screen.tool === "look" ? "place" : screen.tool, { ...site, phase }, screen.sites);
    Object.assign(work, { pins, bans });
    if (!same(sensors, work.plan.sensors)) await this.score(sensors);
  }

  // A long job, which a reload takes up again where it is.
  async search(kind, question, more) {
    this.work.pending = { kind, question, more, scoring: this.question({ scoring: true }) };
    await ask("PUT", "/work", this.work);
    this.accept(this.work.pending, await this.answer(kind, question, more));
  }

  accept({ kind, question, more, scoring }, answer) {
    const work = Object.assign(this.work, { pending: null });
    const [first] = answer.results;
    if (kind === "locate") return (work.location = { question, sensors: more.sensors, key: first.key });
    const placed = answer.results.filter(({ value }) => value !== null);
    if (!placed.length) throw new Error(first.verdict);
    if (kind === "solve") return this.adopt(first, scoring);
    this.curve = answer;
    work.curve = { question: scoring, key: answer.key };
    const count = work.plan?.sensors.length ?? Number(question.options.sensors);
    this.adopt(placed.find(({ sensors }) => sensors.length >= count) ?? placed[Math.floor((placed.length - 1) / 2)], scoring);
  }

  async setField(field, value) {
    const { work } = this;
    if (value) work.values[`${field.scope}:${field.name}`] = value;
    else delete work.values[`${field.scope}:${field.name}`];
    work.counted ||= field.name === "sensors";
    if (value && !field.scope.includes("/") && OTHER_LIMITS.includes(field.name) && !work.counted) delete work.values[":sensors"];
    this.settle();
    // What needs no new simulation is scored at once, and so is a file, to show its faults.
    const quick = work.plan ? !field.building : field.file !== null;
    const scored = field.scope === "" || field.scope === work.problem;
    if (work.source && work.step !== "locate" && scored && quick && !field.search && !field.building) await this.score();
  }

  openModel(source) {
    const { problem, locator } = this.work;
    const values = Object.fromEntries(Object.entries(this.work.values).filter(([key]) => !this.work.source || key === ":sensors"));
    this.work = this.completed({ source, problem, locator, values });
  }

  chooseFiles(field) {
    const chooser = Object.assign(byId("chooser"), { value: "" });
    chooser.onchange = () => this.receive([...chooser.files], field);
    chooser.click();
  }

  // `field` is the one that the files are for, "model", or undefined if that has to be found out.
  async receive(files, field) {
    const main = files.find(({ name }) => !COMPANIONS.test(name)) ?? files[0];
    if (!main) return;
    if (/\.sensorctl$/i.test(main.name)) return this.act(() => this.openSaved(main), { undoable: false });
    const model = field ? null : files.find(({ name }) => /\.inp$/i.test(name));
    const mains = model ? [model] : field ? [main] : files.filter((file) => file === main || !COMPANIONS.test(file.name));
    const purposes = [];
    for (const { name } of mains) purposes.push([plainName(name), field ?? (model || !this.work.source ? "model" : await this.askPurpose(name))]);
    if (!purposes.some(([, purpose]) => purpose)) return;
    this.act(async () => {
      for (const file of files) {
        if (file.size > this.limits.file) throw new Error(`${file.name} is over the planner's limit of ${this.limits.file / 1e6} MB. The command line has no such limit.`);
        this.files = await ask("PUT", `/files?name=${encodeURIComponent(plainName(file.name))}`, file);
        // It may have replaced a file of the same name.
        Object.assign(this, { sitesFor: null }, plainName(file.name) === this.work.source && { opened: null });
      }
      for (const [name, purpose] of purposes) {
        if (purpose === "model") this.openModel(name);
        else if (purpose) await this.setField(purpose, `${purpose.file ?? ""}${name}`);
      }
    });
  }

  askPurpose(name) {
    const { step, locator, values } = this.work;
    const fields = (step === "locate" ? this.form(locator).readings : planFields(this.form(), values)).filter(({ file }) => file !== null);
    const dialog = byId("purpose");
    dialog.firstElementChild.textContent = `What is in ${name}?`;
    return new Promise((resolve) => {
      let chosen = null;
      const choices = [...fields.map((field) => [field.label, field]), ["A new model", "model"], ["Cancel", null]];
      const button = ([label, purpose]) => element("button", { onclick: () => dialog.close((chosen = purpose) && "") }, label);
      dialog.lastElementChild.replaceChildren(...choices.map(button));
      dialog.onclose = () => resolve(chosen);
      dialog.showModal();
    });
  }

  async openSaved(file) {
    const { work, files } = await ask("PUT", "/saved", file);
    Object.assign(this, { files, opened: null, undos: [], redos: [], fallback: this.completed({}) });
    this.work = this.completed({ ...work, pending: null });
  }

  async take(record, extension) {
    let file = await this.job({ kind: "export", key: record.key, extension });
    if (!file && record === this.work.curve) throw new Error("The server no longer has this curve. Trace it again.");
    if (!file) await this.restore(record);
    file ??= await this.job({ kind: "export", key: record.key, extension });
    download(file.name, new Blob([Uint8Array.from(atob(file.content), (letter) => letter.charCodeAt(0))]));
  }

  travel(from, to) {
    if (!this[from].length) return;
    this[to].push(this.work);
    this.work = this[from].pop();
  }

  render() {
    this.renderSteps();
    const { work, screen } = this;
    const open = Boolean(work.source && this.model && this.opened?.source === work.source);
    byId("welcome").hidden = open;
    byId("stage").hidden = !open;
    byId("model-name").textContent = open ? work.source.replace(/^example:/, "") : "";
    byId("facts").textContent = open ? this.model.facts : "Nothing is open yet.";
    for (const id of ["save", "next", "solve", "by-hand", "trace", "locate"]) byId(id).disabled = !open;
    if (!open) return;
    const planning = work.step !== "locate";
    const record = planning ? work.plan : work.location;
    const shown = (record && this.shown(record)) ?? null;
    screen.show(shown, this.model.warnings);
    byId("advice").textContent = ADVICE[work.step];
    byId("to-downloads").disabled = !shown;
    screen.showMarks({ ...work, sensors: work.plan?.sensors ?? [] }, work.step === "plan" || (planning && Boolean(shown)));
    screen.showBeside((planning && shown && work.comparing && work.kept && this.shown(work.kept)) || null);
    const curve = planning && work.curve && work.curve.key === this.curve?.key && same(work.curve.question, work.plan?.question) ? this.curve : null;
    screen.showCurve(curve, curve?.results.findIndex(({ key }) => key === work.plan.key), (index) =>
      this.act(() => {
        if (curve.results[index].value === null) throw new Error(curve.results[index].verdict);
        this.adopt(curve.results[index], this.work.curve.question);
      }),
    );
    const { options } = this.question();
    const phases = (options.phases ?? options.phase_budgets ?? "").split(",");
    setChoices(byId("new-phase"), phases.length > 1 ? phases.map((_, index) => [index + 1, `Phase ${index + 1}`]).reverse() : []);
    byId("stale").hidden = !planning || !shown || same(work.plan.question, this.question({ scoring: true }));
    byId("no-crs").hidden = Boolean(record?.question.options.crs) || !screen.view.map;
    byId("keep").disabled = byId("clear").disabled = !shown;
    byId("compare").hidden = !work.kept;
    byId("compare").setAttribute("aria-pressed", work.comparing);
    byId("solve").textContent = work.pins.length ? "Solve around the pins" : "Find the best plan";
    for (const button of byId("tools").children) button.setAttribute("aria-pressed", button.dataset.tool === screen.tool);
  }

  renderSteps() {
    const { work, forms } = this;
    const form = this.form();
    for (const tab of document.querySelectorAll("[data-step]")) tab.setAttribute("aria-current", tab.dataset.step === work.step && "step");
    for (const panel of document.querySelectorAll("[data-panel]")) panel.hidden = panel.dataset.panel !== work.step;
    forms.fill(byId("utility"), "", () => [element("h2", {}, "What you have"), ...forms.fields(form.utility)]);
    const solver = solverFields(form, work.values);
    forms.fill(byId("plan-fields"), `${form.name} ${solver[0]?.scope}`, () => [
      ...forms.fields(form.first),
      forms.group("Assumptions", form.own),
      forms.group("Phases, failures and more", form.plan),
      forms.group("The search", [...form.search, ...solver]),
    ]);
    showChosen(byId("questions"), work.problem);
    const locator = this.form(work.locator);
    if (locator) forms.fill(byId("locate-fields"), locator.name, () => [...forms.fields(locator.readings), forms.group("Assumptions", locator.toLocate)]);
    showChosen(byId("events"), work.locator);
    Object.assign(byId("use-plan"), { checked: work.usePlan && Boolean(work.plan), disabled: !work.plan });
    forms.show(work.values);
    forms.fill(byId("files"), JSON.stringify(this.files), () => Object.keys(this.files).map((name) => this.fileItem(name)));
    byId("files-box").hidden = !Object.keys(this.files).length;
  }

  fileItem(name) {
    const remove = async () => {
      if (JSON.stringify([this.work.source, this.work.values]).includes(`${name}"`)) throw new Error(`${name} is in use.`);
      this.files = await ask("DELETE", `/files?name=${encodeURIComponent(name)}`);
    };
    return element("li", {}, name, element("button", { onclick: () => this.act(remove), ariaLabel: `Remove ${name}` }, "Remove"));
  }
}
