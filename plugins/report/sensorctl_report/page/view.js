// Which part of the map is on screen, and the mouse, touch and key gestures that change it.

const DRAG_PIXELS = 4;
const DEEPEST_ZOOM = 4000;

class View {
  // `home` is the box shown at first; the user may zoom out until `whole` fits.
  constructor(frame, home, whole, onMove) {
    Object.assign(this, { frame, home, whole, onMove, atHome: true });
    this.measure();
  }

  measure() {
    this.width = this.frame.clientWidth || 1;
    this.height = this.frame.clientHeight || 1;
    if (this.atHome) this.place(this.home);
  }

  scaleFor([left, bottom, right, top]) {
    return Math.min(this.width / (right - left), this.height / (top - bottom));
  }

  place(box, scale = this.scaleFor(box)) {
    Object.assign(this, { x: (box[0] + box[2]) / 2, y: (box[1] + box[3]) / 2, scale });
  }

  get zoom() {
    return this.scale / this.scaleFor(this.home);
  }

  screenX(x) {
    return (x - this.x) * this.scale + this.width / 2;
  }

  screenY(y) {
    return (this.y - y) * this.scale + this.height / 2;
  }

  mapPoint(left, top) {
    return [this.x + (left - this.width / 2) / this.scale, this.y - (top - this.height / 2) / this.scale];
  }

  box(margin = 0) {
    return [...this.mapPoint(-margin, this.height + margin), ...this.mapPoint(this.width + margin, -margin)];
  }

  moved(atHome = false) {
    this.atHome = atHome;
    this.x = clamp(this.x, this.whole[0], this.whole[2]);
    this.y = clamp(this.y, this.whole[1], this.whole[3]);
    this.onMove();
  }

  goHome() {
    this.place(this.home);
    this.moved(true);
  }

  // Centre on a box with room about it, magnifying the whole map by `most` at most.
  goTo(box, most) {
    const home = this.scaleFor(this.home);
    this.place(box, clamp(0.6 * this.scaleFor(box), home, most * home));
    this.moved();
  }

  pan(right, down) {
    this.x -= right / this.scale;
    this.y += down / this.scale;
    this.moved();
  }

  // Keeps the point under (left, top) still. Returns whether there was room to zoom.
  zoomBy(factor, left = this.width / 2, top = this.height / 2) {
    const least = Math.min(this.scale, this.scaleFor(this.whole));
    const scale = clamp(this.scale * factor, least, DEEPEST_ZOOM * this.scaleFor(this.home));
    if (scale === this.scale) return false;
    const [x, y] = this.mapPoint(left, top);
    const kept = this.scale / scale;
    Object.assign(this, { scale, x: x + (this.x - x) * kept, y: y + (this.y - y) * kept });
    this.moved();
    return true;
  }
}

function listenForGestures(surface, view, { onHover, onTap, onDoubleTap }) {
  const pointers = new Map();
  let [travelled, finger] = [0, false];
  const at = (event) => {
    const { left, top } = surface.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  const grip = () => {
    const [one, other = one] = pointers.values();
    const spread = Math.hypot(one[0] - other[0], one[1] - other[1]);
    return { left: (one[0] + other[0]) / 2, top: (one[1] + other[1]) / 2, spread };
  };

  surface.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, at(event));
    surface.setPointerCapture(event.pointerId);
  });
  surface.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return onHover(at(event));
    const before = grip();
    pointers.set(event.pointerId, at(event));
    const after = grip();
    travelled += Math.hypot(after.left - before.left, after.top - before.top);
    view.pan(after.left - before.left, after.top - before.top);
    if (before.spread && after.spread) view.zoomBy(after.spread / before.spread, after.left, after.top);
  });
  surface.addEventListener("pointerup", (event) => {
    finger = event.pointerType === "touch";
    pointers.delete(event.pointerId);
  });
  // The second click of a double click is no tap.
  surface.addEventListener("click", (event) => event.detail < 2 && travelled < DRAG_PIXELS * (finger ? 3 : 1) && onTap(at(event), finger));
  surface.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  surface.addEventListener("pointerleave", (event) => event.pointerType !== "touch" && onHover(null));
  surface.addEventListener("dblclick", (event) => {
    onDoubleTap();
    view.zoomBy(2, ...at(event));
  });

  // With the whole map in view, the wheel scrolls the page on instead.
  const onWheel = (event) => {
    const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1);
    const zoomed = view.zoomBy(Math.exp(-clamp(pixels, -300, 300) / 350), ...at(event));
    if (zoomed || event.ctrlKey || pixels < 0) event.preventDefault();
  };
  surface.addEventListener("wheel", onWheel, { passive: false });

  const keys = {
    ArrowLeft: () => view.pan(60, 0),
    ArrowRight: () => view.pan(-60, 0),
    ArrowUp: () => view.pan(0, 60),
    ArrowDown: () => view.pan(0, -60),
    "+": () => view.zoomBy(1.6),
    "=": () => view.zoomBy(1.6),
    "-": () => view.zoomBy(1 / 1.6),
    0: () => view.goHome(),
  };
  view.frame.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
}
