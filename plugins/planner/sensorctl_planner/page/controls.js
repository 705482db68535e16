// What each control does, and the start of the page.

function connect(planner, { examples, writers, limits }) {
  const work = () => planner.work;
  const on = (id, action, how) => (byId(id).onclick = () => planner.act(action, how));
  const marks = () => ({ pins: work().pins, bans: work().bans });
  const goTo = (step) => {
    const { plan, problem, location } = work();
    work().step = step;
    if (step !== "locate" || location || !plan) return;
    // A plan that was made to locate something is most likely the one in the ground.
    if (planner.form().event) Object.assign(work(), { locator: problem, usePlan: true });
  };

  for (const tab of document.querySelectorAll("[data-step]")) tab.onclick = () => planner.act(() => goTo(tab.dataset.step));
  document.querySelector("[data-step=locate]").hidden = !planner.locators.length;
  on("next", () => goTo("plan"));
  on("undo", () => planner.travel("undos", "redos"), { undoable: false });
  on("redo", () => planner.travel("redos", "undos"), { undoable: false });
  on("save", async () => download(`${byId("model-name").textContent.replace(/\.\w+$/, "")}.sensorctl`, await (await send("GET", "/saved")).blob()));

  byId("choose-model").onclick = byId("choose-first").onclick = () => planner.chooseFiles("model");
  byId("limits").textContent = `A file may have ${limits.file / 1e6} MB, and all together ${limits.total / 1e6} MB.`;
  setChoices(byId("example"), [["", "Example…"], ...examples.map((name) => [name, name])]);
  byId("example").onchange = ({ target }) => {
    const source = `example:${target.value}`;
    planner.act(() => planner.openModel(source));
    target.value = "";
  };
  on("try", () => planner.openModel(`example:${examples.find((name) => name === "Net3") ?? examples[0]}`));

  const choose = (key) => (name) => planner.act(() => (work()[key] = name), { always: true });
  byId("questions").append(...questionChoices("What are the sensors for?", planner.problems, ({ summary }) => summary, choose("problem")));
  byId("events").append(...questionChoices("What is to be found?", planner.locators, ({ event }) => `The ${event}`, choose("locator")));
  on("solve", () => planner.search("solve", planner.question(), marks()));
  on("trace", () => planner.search("curve", planner.question(), marks()));
  on("by-hand", () => planner.score());
  on("rescore", () => planner.score());
  on("clear", () => planner.score([]).then(() => Object.assign(work(), { pins: [], bans: [] })));
  on("keep", () => (work().kept = structuredClone(work().plan)));
  on("compare", () => (work().comparing = !work().comparing));
  byId("use-plan").onchange = ({ target: { checked } }) => planner.act(() => (work().usePlan = checked));
  on("locate", () => {
    const { source, locator, values, usePlan, plan } = work();
    const question = { source, problem: locator, options: optionsOf(locateFields(planner.form(locator)), values) };
    return planner.search("locate", question, { sensors: usePlan && plan ? plan.sensors : [] });
  });
  for (const button of byId("tools").children) {
    button.onclick = () => {
      planner.screen.tool = button.dataset.tool;
      planner.render();
    };
  }

  for (const extension of new Set([...Object.keys(DOWNLOADS).filter((each) => each in writers), ...Object.keys(writers)])) {
    const onclick = () => planner.act(() => planner.take(work().step === "locate" ? work().location : work().plan, extension), { undoable: false });
    const className = extension in DOWNLOADS ? "primary" : "";
    byId("downloads").append(element("button", { onclick, className, title: `${extension}: ${writers[extension]}` }, DOWNLOADS[extension] ?? extension));
  }
  byId("to-downloads").onclick = () => {
    byId("take").scrollIntoView({ block: "center" });
    byId("downloads").firstElementChild.focus();
  };
  on("curve-report", () => planner.take(work().curve, ".html"));
  byId("stop").onclick = () => ask("DELETE", "/job").catch((error) => say(error.message));
  byId("dismiss").onclick = () => say("");

  addEventListener("keydown", (event) => {
    if (event.key === "Escape") return planner.screen.view?.pick(null), say(""), planner.render();
    if (event.key?.toLowerCase() !== "z" || !(event.ctrlKey || event.metaKey) || event.target.matches("input[type=text], input[type=search]")) return;
    event.preventDefault();
    byId(event.shiftKey ? "redo" : "undo").click();
  });
  for (const kind of ["dragover", "dragleave", "drop"]) {
    addEventListener(kind, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dropping", kind === "dragover");
      if (kind === "drop") planner.receive([...event.dataTransfer.files], planner.forms.fieldAt.get(event.target.closest?.(".field")));
    });
  }
}

const start = await ask("GET", "/start");
const planner = new Planner(start);
connect(planner, start);
planner.act(() => planner.resume(start), { undoable: false });
