// Reads what _packing.py wrote.

async function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

// Results' words and shapes are numbered on from those of their `base`, the network.
class Store {
  constructor(data, base = null) {
    Object.assign(this, { data, summed: new Map(), vocabulary: (base?.vocabulary ?? []).concat(data.words) });
    this.shapes = new Shapes(this.open(data.shapes, [], ["starts", "x", "y"]), base?.shapes);
  }

  numbers(list) {
    if (!this.summed.has(list)) {
      const { steps = this.data.lists[list], counts } = this.data.lists[list];
      const values = [];
      let sum = 0;
      steps.forEach((step, run) => {
        for (let left = counts?.[run] ?? 1; left; left--) values.push((sum += step));
      });
      this.summed.set(list, values);
    }
    return this.summed.get(list);
  }

  words(list) {
    return this.numbers(list).map((word) => this.vocabulary[word]);
  }

  // A copy of the record with these fields looked up.
  open(record, wordFields, numberFields = []) {
    const opened = { ...record };
    for (const field of wordFields) opened[field] = this.words(record[field]);
    for (const field of numberFields) opened[field] = this.numbers(record[field]);
    return opened;
  }

  listing(listing) {
    return { ...listing, columns: listing.columns.map((column) => this.open(column, ["cells"])) };
  }

  network() {
    const { map } = this.data;
    const part = (on) => ({ on, ...this.open(map[on], ["ids"], ["shapes"]) });
    return { ...this.open(map, [], ["kinds"]), nodes: part("nodes"), links: part("links") };
  }

  result(index) {
    const { sensors, layers, candidates, listings } = this.data.results[index];
    return {
      shapes: this.shapes,
      candidates: candidates && this.listing(candidates),
      sensors: {
        ...this.open(sensors, ["ids", "labels", "positions"], ["shapes", "reach", "moves", "symbolOf"]),
        listing: this.listing(sensors.listing),
      },
      layers: layers.map((layer) => ({
        ...this.open(layer, ["ids", "texts", "notes"], ["shapes", "classes"]),
        seen: layer.seen.map((list) => this.numbers(list)),
      })),
      listings: listings.map((listing) => this.listing(listing)),
    };
  }
}
