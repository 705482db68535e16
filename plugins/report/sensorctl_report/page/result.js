// One result on show: its map, legend and lists, and which layer and sensor are picked.

const NOUNS = { nodes: "node", links: "pipe", lines: "pipe section", areas: "area", points: "point" };
const PRINT_DENSITY = 3;
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

class ResultView {
  // `places` holds the elements to fill: `map`, and any of `sensors`, `picked` and `listings`.
  // `base` is the Store of the network.
  constructor(places, base) {
    Object.assign(this, { places, layerIndex: 0, picked: null, listings: [], map: null });
    if (base.data.map) this.buildMap(base);
  }

  buildMap(base) {
    const zoom = (name, text, title, onclick) => element("button", { className: `zoom-${name}`, title, ariaLabel: title, onclick }, text);
    const frame = element(
      "div",
      { className: "map", tabIndex: 0, role: "application", ariaLabel: "Network map. Arrow keys pan; plus and minus zoom." },
      element("canvas", { className: "network" }),
      element("canvas", { className: "marks" }),
      element("div", { className: "tip", role: "tooltip", hidden: true }),
      element(
        "div",
        { className: "zoom screen" },
        zoom("in", "+", "Zoom in", () => this.map.view.zoomBy(1.6)),
        zoom("out", "−", "Zoom out", () => this.map.view.zoomBy(1 / 1.6)),
        zoom("fit", "Fit", "Show the whole network", () => this.map.view.goHome()),
      ),
    );
    this.switch = element("div", { className: "layers", role: "group", ariaLabel: "Colour the map by" });
    this.legend = element("div", { className: "legend" });
    this.places.map.replaceChildren(this.switch, frame, this.legend);
    this.map = new NetworkMap(frame, base.network(), base.shapes, base.data.colours);
    this.map.onTap = (found) => this.pick(found?.sensor ?? null);
  }

  get layer() {
    return this.result.layers[this.layerIndex] ?? this.result.layers[0];
  }

  // `result` is from Store.result.
  show(result) {
    const pickedId = this.result?.sensors.ids[this.picked];
    this.result = result;
    if (this.places.sensors) this.showListings();
    if (this.map) this.showLayerSwitch();
    const kept = result.sensors.ids.indexOf(pickedId);
    this.pick(kept < 0 ? null : kept);
  }

  forPrint(printing) {
    for (const listing of [this.sensorListing, ...this.listings]) printing ? listing.renderForPrint() : listing.render();
    if (printing) this.map?.draw(PRINT_DENSITY);
  }

  showListings() {
    const { sensors, candidates, listings, layers } = this.result;
    const onPick = (sensor) => {
      this.pick(sensor === this.picked ? null : sensor);
      if (this.picked !== null) this.map?.reveal([sensors.shapes[sensor], ...(this.sensed()?.shapes ?? [])]);
    };
    const position = { name: "Position", cells: sensors.positions, numeric: true, printOnly: true };
    const columns = sensors.listing.columns.concat(sensors.positions.some(Boolean) ? [position] : []);
    this.sensorListing = new Listing({ ...sensors.listing, columns }, { onPick, printed: Infinity });
    const queries = new Map(this.listings.map(({ title, search }) => [title, search.value]));
    const made = (listing) => new Listing(listing, { query: queries.get(listing.title), onPick: this.locator(listing) });
    this.listings = (this.map ? listings : [...listings, ...layerListings(layers)]).map(made);
    const lists = [...(candidates ? [made(candidates)] : []), ...(sensors.ids.length ? [this.sensorListing] : []), ...this.listings];
    const first = candidates || sensors.ids.length ? lists.shift() : null;
    if (candidates) this.listings.push(first);
    this.places.sensors.replaceChildren(first?.root ?? "");
    this.places.sensors.closest(".card").hidden = !first;
    this.places.listings.replaceChildren(...lists.map(({ root }) => element("section", { className: "card" }, root)));
  }

  // For a list of ids that are on the map: what to do when one is picked.
  locator({ columns, key }, layers = this.result.layers) {
    const cells = columns.find(({ name }) => name === key)?.cells;
    const layer = this.map && cells && layers.find(({ ids }) => cells.slice(0, 5).some((id) => ids.includes(id)));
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
    this.switch.replaceChildren(...(layers.length > 1 ? buttons : []));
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
    this.sensorListing?.mark(sensor);
    const { layer, result, places } = this;
    const sensed = this.sensed();
    if (places.picked) places.picked.hidden = sensor === null;
    if (sensor !== null) places.picked?.replaceChildren(...this.aboutPicked(sensed));
    if (!this.map) return;
    this.map.show({ ...result, layer, picked: sensor, sensed });
    [...this.switch.children].forEach((button, index) => button.setAttribute("aria-pressed", result.layers[index] === layer));
    this.legend.replaceChildren(...(layer ? [layerKey(layer, this.map.byClass)] : []), this.symbolKey(sensed));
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
      const listing = { title: "What it senses", key: "", columns: [{ name: "", cells }] };
      if (cells.length) parts.push(new Listing(listing, { onPick: this.locator(listing, [layer]) }).root);
    }
    if (positions[this.picked]) parts.push(element("p", { className: "hint" }, `Position: ${positions[this.picked]}`));
    return parts;
  }

  symbolKey(sensed) {
    const { sensors } = this.result;
    const { stores, shapes, colours } = this.map;
    const entries = [
      ...sensors.symbols.map((symbol) => element("li", {}, symbolSwatch(symbol, colours.ink), symbol.label)),
      sensors.moves.length && keyEntry("dashed", "Moved from"),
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
