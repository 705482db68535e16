// Every polyline, ring and point of the report, by number, in map steps with y upwards.

class Shapes {
  // They follow any `earlier` ones.
  constructor({ starts, x, y }, earlier = null) {
    if (earlier) {
      starts = earlier.starts.concat(starts.slice(1).map((start) => start + earlier.x.length));
      [x, y] = [earlier.x.concat(x), earlier.y.concat(y)];
    }
    Object.assign(this, { starts, x, y });
    this.boxes = new Float64Array(4 * (starts.length - 1));
    this.boxes.set(earlier?.boxes ?? []);
    for (let shape = (earlier?.boxes.length ?? 0) / 4; shape < starts.length - 1; shape++) {
      let [left, bottom, right, top] = [Infinity, Infinity, -Infinity, -Infinity];
      for (let i = starts[shape]; i < starts[shape + 1]; i++) {
        left = Math.min(left, x[i]);
        right = Math.max(right, x[i]);
        bottom = Math.min(bottom, y[i]);
        top = Math.max(top, y[i]);
      }
      this.boxes.set([left, bottom, right, top], 4 * shape);
    }
  }

  // [left, bottom, right, top] about these shapes, or null if none has a point.
  box(shapes) {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const shape of shapes) {
      for (let side = 0; side < 4; side++) {
        box[side] = (side < 2 ? Math.min : Math.max)(box[side], this.boxes[4 * shape + side]);
      }
    }
    return box[0] <= box[2] ? box : null;
  }

  meets(shape, box) {
    const { boxes } = this;
    const at = 4 * shape;
    return boxes[at] <= box[2] && boxes[at + 1] <= box[3] && boxes[at + 2] >= box[0] && boxes[at + 3] >= box[1];
  }

  // The index in `shapes` of the nearest within `reach`, or -1. An area must hold the point.
  nearest(shapes, px, py, reach, areas = false) {
    const box = [px - reach, py - reach, px + reach, py + reach];
    let [best, least] = [-1, reach];
    for (let index = 0; index < shapes.length; index++) {
      if (!this.meets(shapes[index], box)) continue;
      if (areas && this.holds(shapes[index], px, py)) return index;
      const distance = areas ? Infinity : this.distance(shapes[index], px, py);
      if (distance < least) [best, least] = [index, distance];
    }
    return best;
  }

  distance(shape, px, py) {
    const { x, y, starts } = this;
    let least = Math.hypot(x[starts[shape]] - px, y[starts[shape]] - py);
    for (let i = starts[shape] + 1; i < starts[shape + 1]; i++) {
      const [dx, dy, fromX, fromY] = [x[i] - x[i - 1], y[i] - y[i - 1], px - x[i - 1], py - y[i - 1]];
      const along = clamp((fromX * dx + fromY * dy) / (dx * dx + dy * dy || 1), 0, 1);
      least = Math.min(least, Math.hypot(fromX - along * dx, fromY - along * dy));
    }
    return least;
  }

  holds(shape, px, py) {
    const { x, y, starts } = this;
    let inside = false;
    for (let i = starts[shape], j = starts[shape + 1] - 1; i < starts[shape + 1]; j = i++) {
      const crosses = y[i] > py !== y[j] > py;
      if (crosses && px < x[i] + ((py - y[i]) * (x[j] - x[i])) / (y[j] - y[i])) inside = !inside;
    }
    return inside;
  }
}

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}
