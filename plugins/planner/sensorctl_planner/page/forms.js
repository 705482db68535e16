// Forms, made from the fields that the server lists. They name no problem and no solver.

const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

class Forms {
  // `onChange(field, value)` hears of an edit, and `onFile(field)` of a wish to choose a file.
  constructor(onChange, onFile) {
    Object.assign(this, { onChange, onFile, shows: new Map(), made: new Map(), fieldAt: new WeakMap(), count: 0 });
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

  // Each group is a title and its fields. One with a title is folded away.
  fillGroups(place, groups) {
    const group = ([title, fields]) => {
      const made = fields.map((field) => this.field(field));
      return title && made.length ? [element("details", {}, element("summary", {}, title), ...made)] : made;
    };
    this.fill(place, JSON.stringify(groups), () => groups.flatMap(group));
  }

  // `values` holds what the user gave, by the field's key. An empty field means the default.
  // A value that was `refused` stays as it was typed, above its error.
  show(values, refused) {
    for (const [made, show] of this.shows) {
      if (!made.isConnected) this.shows.delete(made);
      const { key, needs } = this.fieldAt.get(made);
      made.hidden = Boolean(needs) && !values[needs] && !values[key] && !refused[key];
      show(refused[key]?.value ?? values[key] ?? "");
      made.querySelector(".error").textContent = refused[key]?.error ?? "";
    }
  }

  field(field) {
    const id = `field-${++this.count}`;
    const unnamed = field.units.length > 1 && field.units.length < 9 && !field.help.includes(field.units.at(-1));
    const help = [field.help && capital(field.help.replace(/\.?$/, ".")), unnamed && `In ${field.units.join(", ")}.`, field.repeat && "Part several with “;”."];
    const hint = element("p", { className: "hint", id: `${id}-help` }, field.phased ? "What each phase adds to those before it." : help.filter(Boolean).join(" "));
    const [parts, show] = field.phased ? this.phases(field, id) : Object.keys(field.entries).length ? this.entries(field, id) : this.single(field, id);
    const made = element("div", { className: "field" }, ...parts, element("p", { className: "error" }), hint);
    this.fieldAt.set(made, field);
    this.shows.set(made, show);
    return made;
  }

  // What is being typed is left alone.
  watched(input, onChange) {
    input.dataset.given = "";
    input.onchange = () => {
      input.dataset.given = input.value;
      onChange();
    };
    return (value) => input.value === input.dataset.given && (input.value = input.dataset.given = value);
  }

  single(field, id) {
    const input = Object.assign(this.input(field), { id, name: field.name });
    input.setAttribute("aria-describedby", `${id}-help`);
    const show = this.watched(input, () => this.onChange(field, field.switch ? input.checked : input.value));
    if (field.switch) return [[element("label", { className: "switch" }, input, field.label)], (value) => (input.checked = Boolean(value))];
    if (field.file) input.setAttribute("list", "added");
    const choose = element("button", { onclick: () => this.onFile(field), ariaLabel: `Choose a file for: ${field.label}` }, "File…");
    // Several values do not fit in the box, so they are listed under it.
    const listed = element("p", { className: "listed" });
    const showAll = (value) => {
      show(value);
      listed.textContent = field.repeat && value.includes(";") ? value.replace(/; */g, "\n") : "";
    };
    return [[element("label", { htmlFor: id }, field.label), element("div", { className: "row" }, input, field.file ? choose : ""), listed], showAll];
  }

  // A field for each phase, and an empty one for the next. The value is the running totals.
  phases(field, id) {
    const [grid, shows] = [element("div", { className: "phases", role: "group", ariaLabel: field.label }), []];
    const send = () => this.onChange(field, [...grid.querySelectorAll("input")].map(({ value }) => value));
    const show = (value) => {
      const added = (total, phase, totals) => `${Number((total - (totals[phase - 1] ?? 0)).toPrecision(12))}`;
      const texts = Array.isArray(value) ? value : value.split(",").filter(Boolean).map(added);
      while (shows.length < Math.max(2, texts.findLastIndex(Boolean) + 2)) {
        const input = element("input", { type: "text", name: `${field.name}_${shows.length + 1}`, inputMode: "decimal" });
        input.setAttribute("aria-describedby", `${id}-help`);
        shows.push(this.watched(input, send));
        grid.append(element("label", {}, `Phase ${shows.length}`, input));
      }
      shows.forEach((each, phase) => each(texts[phase] ?? ""));
    };
    return [[element("label", {}, field.label), grid], show];
  }

  // A field for each entry, or else one file for them all. The value is the file, or NAME=X,NAME=Y.
  entries(field, id) {
    const [[label, ...rest], showFile] = this.single(field, id);
    const [grid, shows] = [element("div", { className: "entries" }), {}];
    const send = () => this.onChange(field, Object.fromEntries([...grid.querySelectorAll("input")].map(({ name, value }) => [name, value])));
    for (const [name, [meaning, placeholder]] of Object.entries(field.entries)) {
      const input = element("input", { type: "text", name, placeholder, title: `By default, ${placeholder}`, inputMode: "decimal" });
      shows[name] = this.watched(input, send);
      grid.append(element("label", {}, capital(meaning.replace(/^the /, "")), input));
    }
    const show = (value) => {
      const given = typeof value === "object" ? value : Object.fromEntries(value.split(",").map((pair) => pair.split("=")));
      showFile(given === value || value.includes("=") ? "" : value);
      for (const name in shows) shows[name](given[name] ?? "");
    };
    return [[label, grid, element("p", { className: "hint" }, "Or a table of name,value in their place:"), ...rest], show];
  }

  input(field) {
    if (field.switch) return element("input", { type: "checkbox" });
    const choices = Object.entries(field.choices).filter(([value]) => value !== field.default);
    if (!choices.length) return element("input", { type: "text", placeholder: field.default ?? field.form ?? "", autocomplete: "off", spellcheck: false });
    const all = [["", field.choices[field.default] ?? field.default ?? "automatic"], ...choices];
    return element("select", {}, ...all.map(([value, label]) => element("option", { value }, label)));
  }
}

// Radio buttons for `labels`, which are by name.
function radios(title, labels, onChoose) {
  const choice = ([value, label]) => element("label", {}, element("input", { type: "radio", name: title, value, onchange: () => onChoose(value) }), label);
  return [element("legend", {}, title), ...Object.entries(labels).map(choice)];
}

function showChosen(place, name) {
  for (const input of place.querySelectorAll("input")) input.checked = input.value === name;
}

// A question in a dialog. Each choice is a label and what it gives; Cancel gives null.
function choose(title, choices) {
  const dialog = byId("purpose");
  dialog.firstElementChild.textContent = title;
  return new Promise((resolve) => {
    const close = (value) => {
      dialog.close();
      resolve(value);
    };
    const button = ([label, value]) => element("button", { onclick: () => close(value) }, label);
    dialog.lastElementChild.replaceChildren(...[...choices, ["Cancel", null]].map(button));
    dialog.oncancel = () => resolve(null);
    dialog.showModal();
  });
}
