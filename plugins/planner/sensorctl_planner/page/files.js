// Files that are dropped or chosen, and what each is for. None is ever taken in silence.

const COMPANIONS = /\.(shx|dbf|prj|cpg|tfw|nodemap)$/i;
const fieldsOf = (groups = []) => groups.flatMap(([, fields]) => fields).filter(({ file }) => file);

function chooseFiles(planner, field) {
  const chooser = Object.assign(byId("chooser"), { value: "" });
  chooser.onchange = () => receive(planner, [...chooser.files], field);
  chooser.click();
}

// `field` is the one that the files are for, if that is known.
function receive(planner, files, field) {
  const saved = files.find(({ name }) => /\.sensorctl$/i.test(name));
  planner.act(async () => {
    if (saved && files.length > 1) throw new Error(`Open ${saved.name} by itself, and then add the other files.`);
    await (saved ? openSaved(planner, saved) : addFiles(planner, files, field));
  });
}

async function openSaved(planner, file) {
  const { unsaved, version } = planner.work;
  if (unsaved && !(await choose(`The present work is not saved to a file. Open ${file.name} in its place?`, [["Open it. Undo brings the present work back", true]]))) return;
  await planner.follow(await ask("PUT", `/saved${query({ version })}`, file));
  await planner.resume();
}

async function addFiles(planner, files, field) {
  const { work, offer } = planner;
  const large = files.find(({ size }) => size > offer.limits.file);
  if (large) throw new Error(`${large.name} is over the planner's limit of ${offer.limits.file / 1e6} MB. The command line has no such limit.`);
  const names = files.map(({ name }) => plainName(name));
  if (new Set(names).size < names.length) throw new Error("Two of these files would have one name here. Rename one of them.");
  const mains = files.filter(({ name }) => !COMPANIONS.test(name));
  const request = { purposes: {} };
  const model = !field && mains.find(({ name }) => /\.inp$/i.test(name));
  if (model) request.model = plainName(model.name);
  const open = mains.filter((file) => file !== model && (field || model || !isReplacement(planner, plainName(file.name))));
  // The smallest first, so that a table of tags is asked about before the exports are taken together.
  if (!field) open.sort((one, other) => one.size - other.size);
  let purpose = field;
  for (const [index, { name }] of open.entries()) {
    const lasts = purpose && (purpose.repeat || !index);
    if (!lasts) purpose = await askPurpose(planner, name, open.length - index, !request.model);
    if (!purpose) return;
    if (purpose.key) request.purposes[plainName(name)] = purpose.key;
    else request.model = plainName(name);
    planner.step = purpose.step ?? planner.step;
    if (!lasts && !purpose.forAll) purpose = null;
  }
  if (request.model && !(await withModel(planner, request))) return;
  await ask("DELETE", "/files");
  for (const file of files) await ask("PUT", `/files${query({ name: plainName(file.name), original: file.name })}`, file);
  await planner.job("add", request);
}

// A new version of a file that is in use is for what the old one was for. Readings that are dropped on
// another step than their own are meant for that one too.
function isReplacement({ work, step }, name) {
  const steps = work.files[name]?.steps ?? [];
  const planning = ["model", "plan"];
  return steps.some((each) => [step, ...planning].includes(each)) || (steps.length > 0 && planning.includes(step));
}

function askPurpose({ work, offer, step }, name, left, mayBeModel) {
  const own = ["model", "plan"].includes(step) ? [...work.forms.model, ...work.forms.plan] : work.forms[step];
  const usual = own.filter(([title]) => !title);
  const analyses = offer.analyses.includes(step) ? [step] : offer.analyses;
  const choices = analyses.includes(step) ? [] : fieldsOf(step === "model" ? usual : own).map((field) => [field.label, field]);
  for (const analysis of analyses) {
    for (const field of fieldsOf(work.forms[analysis])) {
      const label = `${field.label} to ${analysis}${field.repeat && left > 1 ? `, in all ${left} files` : ""}`;
      choices.push([label, { ...field, step: analysis, forAll: field.repeat }]);
    }
  }
  if (mayBeModel) choices.push([work.source ? "A new model" : "The model: a table of what senses what", {}]);
  return choose(`What is in ${name}?`, choices);
}

// Asks whether another model is to start afresh, and says whether to go on.
async function withModel({ work }, request) {
  if (!work.source || request.model === work.source) return true;
  const choices = [["Keep the settings, files and plan", "keep"], ["Start afresh", "afresh"]];
  const chosen = work.begun ? await choose(`Is ${request.model.replace(/^example:/, "")} a new version of this model?`, choices) : "afresh";
  request.afresh = chosen === "afresh";
  return chosen !== null;
}
