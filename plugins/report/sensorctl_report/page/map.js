// The map: the network and its layer on one canvas, and the sensors and highlights on another.

// While a larger network moves, its last picture is slid and stretched instead of being redrawn.
const LIVE_SHAPES = 3000;
const REST_MILLISECONDS = 120;
const FEW_SENSORS = 300;
const MOST_LABELS = 40;
const NODE_KINDS = ["Junction", "Reservoir", "Tank"];

class NetworkMap {
  // A page may set `onTap(found, point, reach)`; `onDoubleTap()`, which follows a tap;
  // `aimAt(point, reach)` for what a tap would take there, with the tip's `lines`; and
  // `drawUnder(painter)` and `drawOver(painter)` for marks of its own.
  constructor(frame, network, shapes, colours) {
    Object.assign(this, { frame, network, shapes, colours, hovered: null, located: null });
    const [under, over] = frame.querySelectorAll("canvas");
    const home = [0, 0, ...network.size];
    const all = shapes.box(shapes.starts.slice(1).keys()) ?? home;
    const whole = home.map((side, index) => (index < 2 ? Math.min : Math.max)(side, all[index]));
    this.view = new View(frame, home, whole, () => this.moved());
    this.under = new Painter(under, shapes, this.view);
    this.over = new Painter(over, shapes, this.view);
    this.tip = frame.querySelector(".tip");
    this.stores = [1, 2].map((kind) => network.nodes.shapes.filter((_, node) => network.kinds[node] === kind));
    listenForGestures(over, this.view, {
      onHover: (place) => this.hover(place, 7),
      onDoubleTap: () => this.onDoubleTap?.(),
      onTap: (place, finger) => {
        const pixels = finger ? 16 : 7;
        this.onTap?.(this.hover(place, pixels), this.view.mapPoint(...place), pixels / this.view.scale);
      },
    });
    new ResizeObserver(() => {
      this.view.measure();
      if (this.sensors) this.draw();
    }).observe(frame);
  }

  // `sensed` is {on, shapes}: what the picked sensor senses.
  show({ shapes, sensors, layers, layer, picked, sensed }) {
    const changed = this.changedBox({ shapes, sensors, layer, sensed });
    if (sensors !== this.sensors) Object.assign(this, { located: null, hovered: null }).tip.hidden = true;
    Object.assign(this, { shapes, sensors, layers, layer, picked, sensed });
    this.under.shapes = this.over.shapes = shapes;
    this.byClass = layer?.labels.map(() => []) ?? [];
    layer?.shapes.forEach((shape, index) => this.byClass[layer.classes[index]].push(shape));
    const coloured = new Uint8Array(shapes.starts.length);
    if (layer?.on === "links") for (const shape of layer.shapes) coloured[shape] = 1;
    this.plainLinks = this.network.links.shapes.filter((shape) => !coloured[shape]);
    if (changed === undefined) return this.nextFrame(true);
    if (changed) this.drawNetwork(this.under.clearPart(changed));
    this.nextFrame(false);
  }

  // One more sensor recolours a few pipes. This is the box about them: null if there are none, and
  // undefined if the whole picture has to be drawn again.
  changedBox({ shapes, sensors, layer, sensed }) {
    const last = this.layer;
    const atRest = this.drawn && !this.stale && !this.under.canvas.style.transform;
    const plain = !sensed && !this.sensed && [sensors, this.sensors].every((each) => each?.shapes.length <= FEW_SENSORS);
    if (!atRest || !plain || !["links", "nodes"].includes(layer?.on) || layer.on !== last?.on) return undefined;
    if (layer.shapes.length !== last.shapes.length || layer.shapes.some((shape, index) => shape !== last.shapes[index])) return undefined;
    return shapes.box(layer.shapes.filter((_, index) => layer.colours[layer.classes[index]] !== last.colours[last.classes[index]]));
  }

  // Bring these shapes into view, unless they are already plain to see.
  reveal(shapes) {
    const { view } = this;
    const [box, seen] = [this.shapes.box(shapes), view.box()];
    if (!box) return;
    const inside = box[0] >= seen[0] && box[1] >= seen[1] && box[2] <= seen[2] && box[3] <= seen[3];
    if (!inside || view.scaleFor(box) > 14 * view.scale) view.goTo(box, Math.max(view.zoom, 10));
  }

  locate(on, shapes) {
    const box = this.shapes.box(shapes);
    if (!box) return;
    this.located = { on, shapes };
    this.view.goTo(box, 12);
    this.frame.scrollIntoView({ block: "center" });
  }

  moved() {
    this.hovered = null;
    this.tip.hidden = true;
    const live = this.network.links.shapes.length + (this.layer?.shapes.length ?? 0) <= LIVE_SHAPES;
    clearTimeout(this.resting);
    if (!live) this.resting = setTimeout(() => this.nextFrame(true), REST_MILLISECONDS);
    this.nextFrame(live);
  }

  nextFrame(redraw) {
    this.stale ||= redraw;
    this.waiting ??= requestAnimationFrame(() => {
      this.waiting = null;
      if (this.stale) return this.draw();
      this.slide();
      this.drawMarks();
    });
  }

  slide() {
    const { view, drawn } = this;
    const shift = `translate(${view.screenX(drawn.corner[0])}px, ${view.screenY(drawn.corner[1])}px)`;
    this.under.canvas.style.transform = `${shift} scale(${view.scale / drawn.scale})`;
  }

  draw(density = devicePixelRatio) {
    const { under, view, network } = this;
    const crowd = Math.sqrt(network.links.shapes.length + 1);
    this.weight = clamp((Math.min(view.width, view.height) / 14 / crowd) * Math.sqrt(view.zoom), 0.6, 2);
    this.drawNetwork(under.clear(density));
    this.drawn = { corner: view.mapPoint(0, 0), scale: view.scale };
    this.stale = false;
    under.canvas.style.transform = "";
    this.drawSensors(under, false);
    this.drawMarks(density);
  }

  drawNetwork(under) {
    const { layer, colours } = this;
    const pipes = (stroke, width) => under.draw(this.plainLinks, { stroke, width: width * this.weight });
    if (layer?.on !== "areas") pipes(colours.network, 0.8);
    const missing = this.byClass.length - 1;
    for (const index of layer ? [missing, ...this.byClass.slice(1).keys()] : []) {
      under.elements(layer.on, this.byClass[index], layer.colours[index], this.weight, index === missing);
    }
    if (layer?.on === "areas") pipes(colours.ink, 0.45);
    if (this.sensed) {
      under.fade(0.65);
      under.elements(this.sensed.on, this.sensed.shapes, colours.reach, 1.15 * this.weight);
    }
    this.drawUnder?.(under);
    under.pen.restore();
  }

  // A crowd of sensors is part of the network's picture. A few are drawn afresh in every frame.
  drawSensors(painter, few) {
    const { sensors, colours, picked } = this;
    if (sensors.shapes.length <= FEW_SENSORS !== few) return;
    const plain = { stroke: colours.ink, fill: "#fff", width: 1.3, size: 4 };
    painter.draw(sensors.reach, { stroke: colours.reach, width: 1.2, closed: true, alpha: picked === null ? 0.9 : 0.3 });
    painter.draw(this.stores[0], { ...plain, marker: "reservoir" });
    painter.draw(this.stores[1], { ...plain, marker: "tank" });
    painter.draw(sensors.moves, { stroke: colours.ink, width: 1.3, dash: [4, 4] });
    painter.draw(sensors.moves, { ...plain, marker: "disc", size: 3 });
    const size = this.sensorSize;
    sensors.shapes.forEach((shape, sensor) => painter.symbol(shape, this.symbolOf(sensor), size, colours.ink));
  }

  symbolOf(sensor) {
    return this.sensors.symbols[this.sensors.symbolOf[sensor]];
  }

  get sensorSize() {
    return clamp((50 * Math.sqrt(this.view.zoom)) / Math.sqrt(this.sensors.shapes.length + 1), 1.6, 6.5);
  }

  drawMarks(density = devicePixelRatio) {
    const { over, sensors, colours, picked } = this;
    over.clear(density);
    for (const { on, shapes } of [this.located, this.hovered].filter((marked) => marked?.on)) {
      if (on === "areas") over.draw(shapes, { stroke: colours.ink, width: 2, closed: true });
      else for (const [colour, weight] of [[colours.sensor, 4.5], [colours.ink, 2]]) over.elements(on, shapes, colour, weight);
    }
    this.drawSensors(over, true);
    const inView = [...sensors.shapes.keys()].filter((sensor) => this.shapes.meets(sensors.shapes[sensor], over.visible));
    const named = inView.length <= MOST_LABELS ? inView : inView.filter((sensor) => sensor === picked);
    if (picked !== null) {
      over.draw(sensors.reach.slice(picked, picked + 1), { stroke: colours.reach, width: 2, closed: true });
      over.symbol(sensors.shapes[picked], this.symbolOf(picked), 8, colours.ink, { width: 3.5 });
    }
    this.drawOver?.(over);
    const plain = picked === null && sensors.symbols.every(({ sides, text }) => !sides && !text);
    over.labels(named.map((sensor) => [sensors.shapes[sensor], sensors.labels[sensor]]), plain ? 7 : 10, colours.ink);
    const bar = over.scaleBar(this.network.bars, colours.ink);
    over.canvas.textContent = bar && `Scale bar: ${bar}`;
  }

  hover(place, pixels) {
    const [point, reach] = [place && this.view.mapPoint(...place), pixels / this.view.scale];
    const aim = place && this.aimAt?.(point, reach);
    const found = aim || (place && this.find(...point, reach));
    if (found || this.hovered) this.nextFrame(false);
    this.hovered = found;
    this.frame.classList.toggle("pointing", found?.sensor !== undefined || Boolean(aim));
    this.tip.hidden = !found;
    if (!found) return null;
    const { tip, view } = this;
    tip.replaceChildren(...found.lines.filter(Boolean).map((line) => element("div", {}, line)));
    const beside = (at, size, room) => `${Math.max(0, at + 14 + size < room ? at + 14 : at - 14 - size)}px`;
    tip.style.left = beside(place[0], tip.offsetWidth, view.width);
    tip.style.top = beside(place[1], tip.offsetHeight, view.height);
    return found;
  }

  // What is at this point: a sensor, else an element of the layer, else one of the network.
  // Elements that share a note are a group, and light up together.
  find(x, y, reach) {
    const { sensors, network, shapes } = this;
    const sensor = shapes.nearest(sensors.shapes, x, y, 1.3 * reach);
    if (sensor >= 0) {
      const facts = sensors.listing.columns.slice(2).map(({ name, cells }) => cells[sensor] && `${name}: ${cells[sensor]}`);
      return { sensor, lines: [`Sensor ${sensors.ids[sensor]}`, ...facts] };
    }
    const stores = { on: "nodes", shapes: this.stores.flat() };
    for (const part of [stores, this.layer, network.nodes, network.links].filter(Boolean)) {
      let index = shapes.nearest(part.shapes, x, y, reach, part.on === "areas");
      if (index < 0) continue;
      const note = part.notes?.[index];
      const alike = note ? part.shapes.filter((_, other) => part.notes[other] === note) : [part.shapes[index]];
      if (part === stores) index = network.nodes.shapes.indexOf(part.shapes[index]);
      return { on: part.on, shapes: alike, lines: this.describe(part === stores ? network.nodes : part, index) };
    }
    return null;
  }

  describe(part, index) {
    const { nodes, kinds } = this.network;
    const id = part.ids[index];
    const lines = [part.on === "nodes" ? `${NODE_KINDS[kinds[nodes.ids.indexOf(id)]]} ${id}` : id];
    const ofNetwork = part.on === "nodes" || part.on === "links";
    for (const layer of ofNetwork ? this.layers.filter(({ on }) => on === part.on) : [part]) {
      const at = layer === part ? index : layer.ids.indexOf(id);
      if (at >= 0) lines.push(`${layer.name}: ${layer.texts[at]}`, layer.notes[at]);
    }
    return lines;
  }
}
