// The page's state (which result, layer and sensor) and everything that follows from it.

const NOUNS = { nodes: "node", links: "pipe", lines: "pipe section", areas: "area", points: "point" };
const PRINT_DENSITY = 3;
const byId = (id) => document.getElementById(id);
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

class Page {
  constructor(store) {
    Object.assign(this, { store, layerIndex: 0, picked: null, listings: [], map: null });
    if (store.data.map) {
      const shapes = new Shapes(store.open(store.data.shapes, [], ["starts", "x", "y"]));
      this.map = new NetworkMap(byId("map"), store.network(), shapes, store.data.colours, (sensor) => this.pick(sensor));
      byId("zoom-in").onclick = () => this.map.view.zoomBy(1.6);
      byId("zoom-out").onclick = () => this.map.view.zoomBy(1 / 1.6);
      byId("zoom-fit").onclick = () => this.map.view.goHome();
    }
    for (const chooser of document.querySelectorAll("[data-choose]")) {
      onActivate(chooser, () => this.choose(Number(chooser.dataset.choose)));
    }
    byId("step")?.addEventListener("input", (event) => this.choose(event.target.valueAsNumber));
    addEventListener("keydown", (event) => event.key === "Escape" && this.pick(null));
    addEventListener("beforeprint", () => {
      for (const listing of [this.sensorListing, ...this.listings]) listing.renderForPrint();
      this.map?.draw(PRINT_DENSITY);
    });
    addEventListener("afterprint", () => [this.sensorListing, ...this.listings].forEach((listing) => listing.render()));
    this.choose(Number(document.body.dataset.opening));
  }

  get layer() {
    return this.result.layers[this.layerIndex] ?? this.result.layers[0];
  }

  choose(index) {
    const pickedId = this.result?.sensors.ids[this.picked];
    this.result = this.store.result(index);
    for (const part of document.querySelectorAll("[data-result]")) part.hidden = Number(part.dataset.result) !== index;
    for (const chooser of document.querySelectorAll("[data-choose]")) {
      chooser.setAttribute("aria-current", Number(chooser.dataset.choose) === index);
    }
    if (byId("step")) {
      const { name } = document.querySelector(`tr[data-choose="${index}"]`).dataset;
      Object.assign(byId("step"), { value: index, ariaValueText: name });
      byId("step-name").textContent = name;
    }
    this.showListings();
    if (this.map) this.showLayerSwitch();
    const kept = this.result.sensors.ids.indexOf(pickedId);
    this.pick(kept < 0 ? null : kept);
  }

  showListings() {
    const { sensors, listings, layers } = this.result;
    const onPick = (sensor) => {
      this.pick(sensor === this.picked ? null : sensor);
      if (this.picked !== null) this.map?.reveal([sensors.shapes[sensor], ...(this.sensed()?.shapes ?? [])]);
    };
    const bars = { column: sensors.gain, percents: sensors.bars };
    const position = { name: "Position", cells: sensors.positions, numeric: true, printOnly: true };
    const columns = sensors.listing.columns.concat(sensors.positions.some(Boolean) ? [position] : []);
    this.sensorListing = new Listing({ ...sensors.listing, columns }, { onPick, bars, printed: Infinity });
    byId("sensors").replaceChildren(this.sensorListing.root);
    byId("sensors-card").hidden = !sensors.ids.length;
    const queries = new Map(this.listings.map(({ title, search }) => [title, search.value]));
    const all = this.map ? listings : [...listings, ...layerListings(layers)];
    this.listings = all.map((listing) => new Listing(listing, { query: queries.get(listing.title), onPick: this.locator(listing) }));
    byId("listings").replaceChildren(...this.listings.map(({ root }) => element("section", { className: "card" }, root)));
  }

  // For a plain list of ids that are on the map: what to do when one is picked.
  locator({ columns }, layers = this.result.layers) {
    const [{ name, cells }] = columns;
    const layer = this.map && !name && layers.find(({ ids }) => cells.slice(0, 5).some((id) => ids.includes(id)));
    if (!layer) return null;
    return (row) => this.map.locate(layer.on, layer.shapes.filter((_, index) => layer.ids[index] === cells[row]));
  }

  showLayerSwitch() {
    const { layers } = this.result;
    const buttons = layers.map(({ name }, index) => {
      const onclick = () => {
        this.layerIndex = index;
        this.pick(null);
      };
      return element("button", { onclick }, name);
    });
    byId("layers").replaceChildren(...(layers.length > 1 ? buttons : []));
  }

  // What the picked sensor senses, by the layer shown or else the first that knows.
  sensed() {
    const layer = [this.layer, ...this.result.layers].find((each) => each?.seen.length);
    if (this.picked === null || !layer) return null;
    const members = layer.seen[this.picked];
    return { layer, members, on: layer.on, shapes: members.map((member) => layer.shapes[member]) };
  }

  pick(sensor) {
    this.picked = sensor;
    this.sensorListing.mark(sensor);
    const { layer, result } = this;
    const sensed = this.sensed();
    byId("picked").hidden = sensor === null;
    if (sensor !== null) byId("picked").replaceChildren(...this.aboutPicked(sensed));
    if (!this.map) return;
    this.map.show({ ...result, layer, picked: sensor, sensed });
    [...byId("layers").children].forEach((button, index) => button.setAttribute("aria-pressed", result.layers[index] === layer));
    byId("legend").replaceChildren(...(layer ? [layerKey(layer, this.map.byClass)] : []), this.symbolKey(sensed));
  }

  aboutPicked(sensed) {
    const { ids, positions } = this.result.sensors;
    const close = element("button", { onclick: () => this.pick(null) }, "Clear");
    const parts = [element("div", { className: "card-head" }, element("h2", {}, `Sensor ${ids[this.picked]}`), close)];
    if (sensed) {
      const { layer, members } = sensed;
      const sensing = new Uint32Array(layer.ids.length);
      for (const seen of layer.seen) for (const member of seen) sensing[member]++;
      const alone = members.filter((member) => sensing[member] === 1).length;
      const backing = alone ? `, and is the only sensor for ${grouped(alone)}` : ", which other sensors watch too";
      parts.push(element("p", {}, `It watches ${counted(members.length, NOUNS[layer.on])}${members.length ? backing : ""}.`));
      const cells = [...new Set(members.map((member) => layer.ids[member]))];
      const listing = { title: "What it senses", columns: [{ name: "", cells }] };
      if (cells.length) parts.push(new Listing(listing, { onPick: this.locator(listing, [layer]) }).root);
    }
    if (positions[this.picked]) parts.push(element("p", { className: "hint" }, `Position: ${positions[this.picked]}`));
    return parts;
  }

  symbolKey(sensed) {
    const { sensors } = this.result;
    const { stores, shapes, colours } = this.map;
    const entries = [
      sensors.ids.length && keyEntry("sensor", "Sensor"),
      sensors.reach.length && keyEntry("ring", "Its reach", colours.reach),
      sensed && keyEntry(SWATCHES[FORMS[sensed.on]][0], `Sensed by ${sensors.ids[this.picked]}`, colours.reach),
      shapes.box(stores[0]) && keyEntry("reservoir", "Reservoir"),
      shapes.box(stores[1]) && keyEntry("tank", "Tank"),
    ];
    return element("ul", { className: "key" }, ...entries.filter(Boolean));
  }
}

// For a value, and for a missing one.
const SWATCHES = { dots: ["dot", "cross"], lines: ["line", "thin"], areas: ["area", "area"] };

function keyEntry(form, label, colour = "") {
  const swatch = element("i", { className: `swatch ${form}` });
  swatch.style.setProperty("--colour", colour);
  return element("li", {}, swatch, label);
}

function layerKey({ title, on, labels, colours }, byClass) {
  const entries = labels.flatMap((label, index) => {
    const count = byClass[index].length;
    const entry = keyEntry(SWATCHES[FORMS[on]][Number(index === labels.length - 1)], label, colours[index]);
    if (on === "nodes" || on === "links") entry.append(element("small", {}, `(${grouped(count)})`));
    return count ? [entry] : [];
  });
  return element("ul", { className: "key" }, element("li", {}, element("b", {}, title)), ...entries);
}

// With no map to colour, the layers of the same elements are the columns of a table.
function layerListings(layers) {
  const listings = new Map();
  for (const { name, ids, texts, notes } of layers) {
    const key = JSON.stringify(ids);
    if (!listings.has(key)) listings.set(key, { title: `${name}, one by one`, columns: [{ name: "Id", cells: ids }] });
    listings.get(key).columns.push({ name, cells: texts }, ...(notes.length ? [{ name: "Note", cells: notes }] : []));
  }
  return [...listings.values()];
}

new Page(await unpack(byId("data").textContent));
byId("needs-script").remove();
