// The sites that are open to a sensor, and the marks of the tools on the map.

// More open sites than this in view would hide the network.
const MOST_DOTS = 400;

// Points of the map as Shapes. One without coordinates is an empty shape.
function dotsAt(network, xs, ys) {
  const [starts, x, y] = [[0], [], []];
  xs.forEach((east, index) => {
    if (network && east !== null && ys[index] !== null) {
      x.push((east - network.origin[0]) * network.steps[0]);
      y.push((ys[index] - network.origin[1]) * network.steps[1]);
    }
    starts.push(x.length);
  });
  return new Shapes({ starts, x, y });
}

// A site has one name wherever the page shows it. The server's `site_name` is the same.
const siteName = ({ id, access_point: point }) => (point ? `${point} at ${id}` : id);

// The one of these sensors or marks that is nearest to the point, within reach.
function nearestOf(network, listed, point, reach) {
  const dots = dotsAt(network, listed.map(({ x }) => x ?? null), listed.map(({ y }) => y ?? null));
  return listed[dots.nearest([...listed.keys()], ...point, reach)];
}

class OpenSites {
  constructor({ ids, x, y, types, typeOf, free, points }, network) {
    const typeAt = (site) => (typeOf && types[typeOf[site]]) || null;
    const anywhere = new Set(free);
    Object.assign(this, { ids, x, y, typeAt, network, free, points: new Map(points), shapes: dotsAt(network, x, y) });
    this.fixed = [...ids.keys()].filter((site) => !anywhere.has(site));
    this.types = [...new Set(ids.map((_, site) => typeAt(site)))].filter(Boolean);
    this.index = new Map(this.fixed.map((site) => [ids[site], site]));
  }

  at(site) {
    const id = this.ids[site];
    return { id, type: this.typeAt(site), x: this.x[site], y: this.y[site], access_point: this.points.get(id) };
  }

  nearest([x, y], reach, type) {
    const pool = this.types.length > 1 ? this.fixed.filter((site) => this.typeAt(site) === type) : this.fixed;
    const site = pool[this.shapes.nearest(pool, x, y, reach)];
    return site === undefined ? null : this.at(site);
  }

  named(id, type) {
    return this.at(this.fixed.find((each) => this.ids[each] === id && this.typeAt(each) === type) ?? this.index.get(id));
  }

  // A device at this very point, if the problem lets one go anywhere.
  anywhere(point, type) {
    const site = this.free.find((each) => this.typeAt(each) === type) ?? this.free[0];
    if (site === undefined) return null;
    const [x, y] = point.map((steps, axis) => steps / this.network.steps[axis] + this.network.origin[axis]);
    return { id: `${this.ids[site]}#new`, type: this.typeAt(site), x, y, anywhere: true };
  }
}

const MARKS = {
  pin(pen, x, y, { ink }) {
    Object.assign(pen, { strokeStyle: ink, lineWidth: 2 }).stroke(new Path2D(`M${x} ${y}l-6 -12`));
    drawSymbol(pen, { sides: 0, fill: ink }, x - 7, y - 14, 5, "#fff", 1.2);
  },
  ban(pen, x, y, { ink }) {
    drawSymbol(pen, { sides: 0, fill: "#fff" }, x, y, 6.5, ink, 2);
    pen.stroke(new Path2D(`M${x - 4.5} ${y + 4.5}l9 -9`));
  },
  aim(pen, x, y, { ink }) {
    Object.assign(pen, { strokeStyle: ink, lineWidth: 1.5 }).stroke(new Path2D(`M${x - 10} ${y}a10 10 0 1 0 20 0a10 10 0 1 0 -20 0`));
  },
  best(pen, x, y, { ink, reach }) {
    drawSymbol(pen, { sides: 0, fill: reach }, x, y, 6, ink, 1.5);
  },
};

// Each mark is [kind, x, y], in map steps.
function drawMarks(painter, marks, colours) {
  for (const [kind, x, y] of marks) MARKS[kind](painter.pen, painter.view.screenX(x), painter.view.screenY(y), colours);
}

function drawSites(painter, { shapes, fixed }, { ink }) {
  const view = painter.view.box(12);
  const inView = fixed.filter((site) => shapes.meets(site, view));
  if (inView.length > MOST_DOTS) return;
  painter.draw(inView, { shapes, marker: "disc", size: clamp(24 / Math.sqrt(inView.length), 1.8, 4), fill: "#fff", stroke: ink, width: 0.8 });
}

function markKey(kind, label, colours) {
  const canvas = element("canvas", { className: "symbol", width: 72, height: 72 });
  const pen = canvas.getContext("2d");
  pen.scale(3, 3);
  MARKS[kind](pen, ...(kind === "pin" ? [18, 22] : [12, 12]), colours);
  return element("li", {}, canvas, label);
}

// The sites as a list, which serves the keyboard and an input that has no map.
class SiteListing extends Listing {
  constructor(sites, onPick) {
    const ids = [...sites.index.keys()];
    const cells = ids.map((id) => siteName({ id, access_point: sites.points.get(id) }));
    super({ title: "Sites", columns: [{ name: "", cells }] }, { onPick: (row) => onPick(ids[row]) });
    Object.assign(this, { ids, page: 20 });
    this.filter();
  }

  item(row) {
    return this.labelled(Object.assign(super.item(row), { role: "button" }), row);
  }

  labelled(item, row) {
    const state = this.states?.get(this.ids[row]);
    if (state) item.dataset.state = state;
    else delete item.dataset.state;
    return item;
  }

  showStates({ sensors, pins, bans }) {
    const states = Object.entries({ sensor: sensors, pinned: pins, forbidden: bans });
    this.states = new Map(states.flatMap(([state, sites]) => sites.map(({ id }) => [id, state])));
    for (const [row, item] of this.items) this.labelled(item, row);
  }
}
