// The report: which of its results is on show.

const byId = (id) => document.getElementById(id);
const [baseData, resultData] = await unpack(byId("data").textContent);
const base = new Store(baseData);
const store = new Store(resultData, base);
const view = new ResultView({ map: byId("map"), sensors: byId("sensors"), picked: byId("picked"), listings: byId("listings") }, base);

function choose(index) {
  for (const part of document.querySelectorAll("[data-result]")) part.hidden = Number(part.dataset.result) !== index;
  for (const chooser of document.querySelectorAll("[data-choose]")) {
    chooser.setAttribute("aria-current", Number(chooser.dataset.choose) === index);
  }
  if (byId("step")) {
    const { name } = document.querySelector(`tr[data-choose="${index}"]`).dataset;
    Object.assign(byId("step"), { value: index, ariaValueText: name });
    byId("step-name").textContent = name;
  }
  view.show(store.result(index));
}

for (const chooser of document.querySelectorAll("[data-choose]")) onActivate(chooser, () => choose(Number(chooser.dataset.choose)));
byId("step")?.addEventListener("input", (event) => choose(event.target.valueAsNumber));
addEventListener("keydown", (event) => event.key === "Escape" && view.pick(null));
addEventListener("beforeprint", () => view.forPrint(true));
addEventListener("afterprint", () => view.forPrint(false));
choose(Number(document.body.dataset.opening));
byId("needs-script").remove();
