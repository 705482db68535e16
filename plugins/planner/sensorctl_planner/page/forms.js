// Forms, made from the fields that the server lists. They name no problem and no solver.

const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// `values` holds what the user gave, by scope and name. An empty field means the default.
const valueOf = (values, { scope, name }) => values[`${scope}:${name}`];

function solverFields(form, values) {
  return form.solvers[valueOf(values, { scope: form.name, name: "solver" })] ?? [];
}

function optionsOf(fields, values) {
  return Object.fromEntries(fields.map((field) => [field.name, valueOf(values, field)]).filter(([, value]) => value));
}

const planFields = (form, values) => [...form.utility, ...form.first, ...form.own, ...form.plan, ...form.search, ...solverFields(form, values)];
const locateFields = (form) => [...form.readings, ...form.toLocate];

class Forms {
  // `onChange(field, value)` hears of an edit, and `onFile(field)` of a wish to choose a file.
  constructor(onChange, onFile) {
    Object.assign(this, { onChange, onFile, inputs: new Map(), made: new Map(), fieldAt: new WeakMap() });
  }

  // Makes a place's contents only if its `key` has changed, so that the focus stays where it is.
  fill(place, key, contents) {
    if (this.made.get(place) === key) return;
    this.made.set(place, key);
    const focused = place.contains(document.activeElement) && document.activeElement.name;
    const open = [...place.querySelectorAll("details")].filter((each) => each.open).map((each) => each.firstChild.textContent);
    place.replaceChildren(...contents());
    for (const each of place.querySelectorAll("details")) each.open ||= open.includes(each.firstChild.textContent);
    if (focused) [...place.querySelectorAll("[name]")].find(({ name }) => name === focused)?.focus();
  }

  show(values) {
    for (const [input, field] of this.inputs) {
      if (!input.isConnected) this.inputs.delete(input);
      else if (field.switch) input.checked = Boolean(valueOf(values, field));
      else if (input.value === input.dataset.given) input.value = input.dataset.given = valueOf(values, field) ?? "";
    }
  }

  group(title, fields) {
    return fields.length ? element("details", {}, element("summary", {}, title), ...this.fields(fields)) : "";
  }

  fields(fields) {
    return fields.map((field) => this.field(field));
  }

  field(field) {
    const input = this.input(field);
    const id = `field-${(Forms.count = (Forms.count ?? 0) + 1)}`;
    Object.assign(input, { id, name: field.name }).dataset.given = "";
    input.onchange = () => {
      input.dataset.given = input.value;
      this.onChange(field, field.switch ? input.checked : input.value.trim());
    };
    input.setAttribute("aria-describedby", `${id}-help`);
    this.inputs.set(input, field);
    const unnamed = field.units.length > 1 && !field.help.includes(field.units.at(-1));
    const help = [field.help && capital(field.help.replace(/\.?$/, ".")), unnamed && `In ${field.units.join(", ")}.`, field.repeat && "Part several with “;”."];
    const hint = element("p", { className: "hint", id: `${id}-help` }, help.filter(Boolean).join(" "));
    if (field.switch) return element("div", { className: "field" }, element("label", { className: "switch" }, input, field.label), hint);
    const choose = element("button", { onclick: () => this.onFile(field), ariaLabel: `Choose a file for: ${field.label}` }, "File…");
    const row = element("div", { className: "row" }, input, field.file === null ? "" : choose);
    const made = element("div", { className: "field" }, element("label", { htmlFor: id }, field.label), row, hint);
    this.fieldAt.set(made, field);
    return made;
  }

  input(field) {
    if (field.switch) return element("input", { type: "checkbox" });
    const choices = Object.entries(field.choices).filter(([value]) => value !== field.default);
    if (!choices.length) return element("input", { type: "text", placeholder: field.default ?? "", autocomplete: "off", spellcheck: false });
    const all = [["", field.default ?? "automatic"], ...choices];
    return element("select", {}, ...all.map(([value, label]) => element("option", { value }, label)));
  }
}

// Radio buttons for `forms`. Those that are not `usual` fold away, unless one is chosen.
function questionChoices(title, forms, label, onChoose) {
  const choice = (form) => {
    const input = element("input", { type: "radio", name: title, value: form.name, onchange: () => onChoose(form.name) });
    return element("label", {}, input, label(form));
  };
  const others = forms.length > 4 ? forms.filter(({ usual }) => !usual) : [];
  const folded = others.length ? element("details", {}, element("summary", {}, "Other questions"), ...others.map(choice)) : "";
  return [element("legend", {}, title), ...forms.filter((form) => !others.includes(form)).map(choice), folded];
}

function showChosen(place, name) {
  for (const input of place.querySelectorAll("input")) {
    if (input.value === name && !input.checked) Object.assign(input.closest("details") ?? {}, { open: true });
    input.checked = input.value === name;
  }
}
