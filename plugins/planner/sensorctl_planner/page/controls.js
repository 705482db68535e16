// What each control does, and the start of the page.

// The heading and the button of an analysis. One that is not here goes by its name.
const ANALYSES = { watch: ["Which leaks do the readings show?", "List the leaks"], calibrate: ["Fit the model to the readings", "Calibrate the model"] };

function addAnalysis(planner, name) {
  const [heading, verb] = ANALYSES[name] ?? [capital(name), `Run ${name}`];
  const tab = element("button", {}, capital(name));
  const fields = element("div", { className: "fields" }, element("h2", {}, heading), element("div", { id: `${name}-fields` }));
  const button = element("button", { className: "primary", onclick: () => planner.search("analyse", { name }) }, verb);
  const panel = element("section", { hidden: true }, fields, element("p", { className: "actions" }, button));
  tab.dataset.step = panel.dataset.panel = name;
  document.querySelector("nav").append(tab);
  document.querySelector("aside").append(panel);
}

function connect(planner, { problems, events, analyses, priced, examples, limits, folder }) {
  const on = (id, action) => (byId(id).onclick = () => planner.act(action));
  const does = (id, kind) => on(id, () => planner.job(kind));
  const fetchInto = async (name, path) => download(name, await (await send("GET", path)).blob());
  const modelName = () => byId("model-name").textContent.replace(/\.\w+$/, "");

  for (const name of analyses) addAnalysis(planner, name);
  for (const tab of document.querySelectorAll("[data-step]")) tab.onclick = () => planner.goTo(tab.dataset.step);
  document.querySelector("[data-step=locate]").hidden = !Object.keys(events).length;
  document.querySelector("[data-step=case]").hidden = !priced.length;
  byId("next").onclick = () => planner.goTo("plan");
  for (const kind of ["undo", "redo", "clear", "keep"]) does(kind, kind);
  on("save", () => fetchInto(`${modelName()}.sensorctl`, `/saved${query({ version: planner.work.version })}`));
  byId("folder").textContent = folder;
  on("forget", async () => {
    const sure = await choose("Delete the planner's copies of your files, and all results and undos? Your own files stay.", [["Delete it all", true]]);
    if (sure) await planner.job("forget");
  });

  byId("choose-model").onclick = byId("choose-first").onclick = () => chooseFiles(planner);
  byId("limits").textContent = `A file may have ${limits.file / 1e6} MB, and all together ${limits.total / 1e6} MB.`;
  setChoices(byId("example"), [["", "Example…"], ...examples.map((name) => [name, name])]);
  const openExample = async (name) => {
    const request = { model: `example:${name}` };
    if (await withModel(planner, request)) await planner.job("add", request);
  };
  byId("example").onchange = ({ target }) => {
    const name = target.value;
    planner.act(() => openExample(name));
    target.value = "";
  };
  on("try", () => openExample(examples.find((name) => name === "Net3") ?? examples[0]));

  const chooser = (key) => (name) => planner.act(() => planner.job("choose", { [key]: name }), { always: true });
  const eventLabels = Object.fromEntries(Object.entries(events).map(([name, event]) => [name, `The ${event}`]));
  byId("questions").append(...radios("What are the sensors for?", problems, chooser("problem")));
  byId("unpriced").append(...priced.map((name) => element("button", { onclick: () => chooser("problem")(name) }, problems[name])));
  byId("events").append(...radios("What is to be found?", eventLabels, chooser("locator")));
  for (const [id, kind] of Object.entries({ solve: "solve", trace: "curve", stress: "stress", case: "case", locate: "locate" })) byId(id).onclick = () => planner.search(kind);
  does("by-hand", "score");
  does("rescore", "score");
  on("compare", () => planner.job("look", { comparing: (planner.comparing = !planner.comparing) }));
  on("adopt", async () => {
    await planner.job("adopt", { slot: planner.slot, index: Number(byId("adopt").value), step: "plan" });
    planner.step = "plan";
  });
  byId("use-plan").onchange = ({ target }) => {
    const value = target.checked;
    planner.act(() => planner.job("set", { key: `${planner.work.locator}/readings:placement`, value }), { always: true });
  };
  for (const button of byId("tools").children) {
    button.onclick = () => {
      planner.screen.tool = button.dataset.tool;
      planner.render();
    };
  }

  byId("to-downloads").onclick = () => {
    byId("take").scrollIntoView({ block: "center" });
    byId("downloads").firstElementChild.focus();
  };
  on("inputs", () => fetchInto(`${modelName()}-files.zip`, `/inputs${query({ key: planner.work.results[planner.slot].key })}`));
  on("use-fitted", async () => {
    const fitted = await planner.exported(planner.work.results[planner.slot], ".inp");
    planner.step = "plan";
    await addFiles(planner, [new File([fitted], `${modelName()}-fitted.inp`)]);
  });
  on("curve-report", () => planner.take(planner.work.results.curve, ".html"));
  byId("stop").onclick = () => ask("DELETE", "/job").catch((error) => say(error.message));
  byId("dismiss").onclick = () => say("");

  addEventListener("keydown", (event) => {
    if (event.key === "Escape") return planner.screen.view?.pick(null), say("");
    if (event.key?.toLowerCase() !== "z" || !(event.ctrlKey || event.metaKey) || event.target.matches("input[type=text], input[type=search]")) return;
    event.preventDefault();
    byId(event.shiftKey ? "redo" : "undo").click();
  });
  // Another tab may have changed the work meanwhile.
  document.addEventListener("visibilitychange", () => document.hidden || planner.waiting || planner.act(async () => {}, { quiet: true }));
  for (const kind of ["dragover", "dragleave", "drop"]) {
    addEventListener(kind, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dropping", kind === "dragover");
      if (kind !== "drop" || !event.dataTransfer.files.length) return;
      const field = planner.forms.fieldAt.get(event.target.closest?.(".field"));
      receive(planner, [...event.dataTransfer.files], field?.file ? field : null);
    });
  }
}

const offer = await ask("GET", "/start");
const planner = new Planner(offer);
connect(planner, offer);
planner.act(() => planner.start());
