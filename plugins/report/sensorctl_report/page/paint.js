// Drawing shapes on one canvas, as the view sees them.

// Browsers smooth many short paths much faster than one long one.
const SHAPES_PER_PATH = 64;
const FORMS = { nodes: "dots", points: "dots", links: "lines", lines: "lines", areas: "areas" };
const FONT = "600 12px system-ui, 'Segoe UI', 'Liberation Sans', sans-serif";

const MARKERS = {
  disc(pen, x, y, size) {
    pen.moveTo(x + size, y);
    pen.arc(x, y, size, 0, 2 * Math.PI);
  },
  cross(pen, x, y, size) {
    for (const slope of [size, -size]) {
      pen.moveTo(x - size, y - slope);
      pen.lineTo(x + size, y + slope);
    }
  },
  tank(pen, x, y, size) {
    pen.rect(x - size, y - size, 2 * size, 2 * size);
  },
  reservoir(pen, x, y, size) {
    pen.moveTo(x - 1.3 * size, y - size);
    pen.lineTo(x + 1.3 * size, y - size);
    pen.lineTo(x, y + 1.3 * size);
    pen.closePath();
  },
};

// A symbol is {sides, fill, text}: a disc or a regular polygon, with a character in it.
function drawSymbol(pen, { sides, fill, text }, x, y, size, ink, width = size / 3.5) {
  const lettered = text && size >= 5;
  const radius = size * (lettered ? 1.25 : 1) * (sides ? 0.85 + 1.7 / sides : 1);
  pen.beginPath();
  if (!sides) pen.arc(x, y, radius, 0, 2 * Math.PI);
  for (let corner = 0; corner < sides; corner++) {
    const angle = (2 * Math.PI * corner) / sides;
    pen.lineTo(x + radius * Math.sin(angle), y - radius * Math.cos(angle));
  }
  pen.closePath();
  Object.assign(pen, { fillStyle: fill, strokeStyle: ink, lineWidth: width }).fill();
  pen.stroke();
  if (!lettered) return;
  pen.save();
  Object.assign(pen, { fillStyle: ink, font: FONT.replace("600 12", `700 ${1.7 * size}`), textAlign: "center", textBaseline: "alphabetic" });
  pen.fillText(text, x, y + 0.6 * size);
  pen.restore();
}

function symbolSwatch(symbol, ink) {
  const canvas = element("canvas", { className: "symbol", width: 72, height: 72 });
  const pen = Object.assign(canvas.getContext("2d"), { lineJoin: "round" });
  pen.scale(3, 3);
  drawSymbol(pen, symbol, 12, 12, 6, ink, 1.5);
  return canvas;
}

class Painter {
  constructor(canvas, shapes, view) {
    Object.assign(this, { canvas, shapes, view, pen: canvas.getContext("2d") });
  }

  clear(density) {
    const { canvas, pen, view } = this;
    const [width, height] = [view.width, view.height].map((side) => Math.round(side * density));
    // Setting the size clears it. clearRect would print as a white sheet over the canvas beneath.
    Object.assign(canvas, { width, height });
    pen.setTransform(density, 0, 0, density, 0, 0);
    Object.assign(pen, { lineCap: "round", lineJoin: "round", font: FONT });
    this.visible = view.box(12);
    return this;
  }

  // Clears a box of the map, and keeps the pen within it until `pen.restore()`.
  clearPart([west, south, east, north]) {
    const { pen, view } = this;
    const { a: density } = pen.getTransform();
    const whole = (pixels) => Math.round(pixels * density) / density;
    const [left, top] = [whole(view.screenX(west) - 8), whole(view.screenY(north) - 8)];
    const [right, bottom] = [whole(view.screenX(east) + 8), whole(view.screenY(south) + 8)];
    pen.save();
    pen.beginPath();
    pen.rect(left, top, right - left, bottom - top);
    pen.clip();
    pen.clearRect(left, top, right - left, bottom - top);
    this.visible = [...view.mapPoint(left - 8, bottom + 8), ...view.mapPoint(right + 8, top - 8)];
    return this;
  }

  // Polylines or rings, or with a `marker` of some `size`, points.
  draw(list, { stroke = null, fill = null, width = 1, marker = null, size = 0, closed = false, alpha = 1, dash = [], shapes = this.shapes }) {
    const { pen, view } = this;
    const { starts, x, y } = shapes;
    Object.assign(pen, { strokeStyle: stroke, fillStyle: fill, lineWidth: width, globalAlpha: alpha }).setLineDash(dash);
    const finish = () => {
      if (fill) pen.fill();
      if (stroke) pen.stroke();
      pen.beginPath();
    };
    let drawn = 0;
    pen.beginPath();
    for (const shape of list) {
      if (!shapes.meets(shape, this.visible)) continue;
      const first = starts[shape];
      if (marker) MARKERS[marker](pen, view.screenX(x[first]), view.screenY(y[first]), size);
      else pen.moveTo(view.screenX(x[first]), view.screenY(y[first]));
      for (let i = first + 1; !marker && i < starts[shape + 1]; i++) pen.lineTo(view.screenX(x[i]), view.screenY(y[i]));
      if (closed) pen.closePath();
      if (++drawn % SHAPES_PER_PATH === 0 || (marker && fill && stroke)) finish();
    }
    finish();
    Object.assign(pen, { globalAlpha: 1 }).setLineDash([]);
  }

  symbol(shape, symbol, size, ink, { width, shapes = this.shapes } = {}) {
    if (!shapes.meets(shape, this.visible)) return;
    const [x, y] = shapes.boxes.subarray(4 * shape);
    drawSymbol(this.pen, symbol, this.view.screenX(x), this.view.screenY(y), size, ink, width);
  }

  // Elements of a layer in one colour. What is missing differs in form too, for grey prints.
  elements(on, list, colour, weight, missing = false) {
    const styles = {
      areas: { fill: colour, stroke: colour, width: 0.6, closed: true },
      lines: { stroke: colour, width: weight * (missing ? 1 : 1.9) },
      dots: missing
        ? { marker: "cross", size: 1.5 * weight, stroke: colour, width: 0.9 * weight }
        : { marker: "disc", size: 2.3 * weight, fill: colour },
    };
    this.draw(list, styles[FORMS[on]]);
  }

  // Washes out all that has been drawn.
  fade(amount) {
    Object.assign(this.pen, { fillStyle: `rgba(255, 255, 255, ${amount})` });
    this.pen.fillRect(0, 0, this.view.width, this.view.height);
  }

  text(words, left, top, colour) {
    Object.assign(this.pen, { strokeStyle: "#fff", fillStyle: colour, lineWidth: 3.5, textBaseline: "top" });
    this.pen.strokeText(words, left, top);
    this.pen.fillText(words, left, top);
  }

  // Each [shape, text] goes to the first free corner of its point, or is left out.
  labels(entries, gap, colour) {
    const { view, shapes } = this;
    const places = entries.map(([shape]) => [view.screenX(shapes.boxes[4 * shape]), view.screenY(shapes.boxes[4 * shape + 1])]);
    const taken = places.map(([x, y]) => [x - gap, y - gap, x + gap, y + gap]);
    const free = (box) =>
      box[0] >= 0 && box[1] >= 0 && box[2] <= view.width && box[3] <= view.height &&
      !taken.some((other) => box[0] < other[2] && other[0] < box[2] && box[1] < other[3] && other[1] < box[3]);
    entries.forEach(([, whole], index) => {
      const words = whole.length > 28 ? `${whole.slice(0, 14)}…${whole.slice(-13)}` : whole;
      const [[x, y], wide] = [places[index], this.pen.measureText(words).width];
      const corners = [y - 15, y + 3].flatMap((top) => [x + gap + 1, x - gap - 1 - wide].map((left) => [left, top, left + wide, top + 13]));
      const box = corners.find(free);
      if (!box) return;
      taken.push(box);
      this.text(words, box[0], box[1], colour);
    });
  }

  // `bars` holds [length in map steps, label], rising. Returns the label used.
  scaleBar(bars, colour) {
    const { pen, view } = this;
    const bar = bars.findLast(([length]) => length * view.scale <= 150);
    if (!bar) return "";
    const [left, level, length] = [14, view.height - 12, bar[0] * view.scale];
    const path = new Path2D(`M${left} ${level - 5}v5h${length}v-5`);
    for (const [strokeStyle, lineWidth] of [["#fff", 4.5], [colour, 1.5]]) Object.assign(pen, { strokeStyle, lineWidth }).stroke(path);
    this.text(bar[1], left + 5, level - 17, colour);
    return bar[1];
  }
}
