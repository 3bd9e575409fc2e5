// Paints the rock's layers and sections, with their wells, and tells what is under the pointer.

const MAX_NAMED_WELLS = 30;
const HARD = "#e8532b";
const NO_VALUE = "#e3e7ec";

/** An RGBA pixel as a canvas holds it. */
const pixel = (hex) => {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  return new Uint32Array(Uint8Array.of(red, green, blue, 255).buffer)[0];
};

class RockMaps {
  constructor(grid) {
    this.grid = grid;
    const [nx, ny, nz] = grid.shape;
    this.hasSection = nz > 1;
    this.hasLayer = nz === 1 || Math.min(nx, ny) > 1;
    this.levels = remembered(unpackBytes);
    this.painted = new WeakMap();
    this.views = new Map();
    byId("planes").hidden = !(this.hasLayer && this.hasSection);
    byId("axis").value = nx === 1 ? 0 : 1;
    Object.assign(byId("layer"), { max: nz - 1, value: grid.first[2] });
    this.resetSection();
    byId("axis").addEventListener("input", () => this.resetSection());
    for (const box of every(".cells")) this.listen(box);
  }

  get axis() {
    return Number(byId("axis").value);
  }

  resetSection() {
    const { shape, first } = this.grid;
    Object.assign(byId("section"), { max: shape[this.axis] - 1, value: first[this.axis] });
  }

  /** A block's first cell along an axis, counted from 1. */
  number(axis, at) {
    return at * this.grid.steps[axis] + 1;
  }

  async draw() {
    const [layer, section] = [byId("layer"), byId("section")].map((one) => one.valueAsNumber);
    byId("layer-number").value = this.number(2, layer);
    byId("section-number").value = this.number(this.axis, section);
    if (this.views.size > 12) this.views.clear();
    const boxes = every("figure:not([hidden]) .cells");
    // Names hide the cells around the wells, so only the first map has them.
    await Promise.all(boxes.map((box, n) => this.drawBox(box, layer, section, n === 0)));
  }

  async drawBox(box, layer, section, named) {
    const field = this.grid.fields[box.dataset.field];
    const small = "member" in box.dataset;
    const member = small ? Number(box.dataset.member) : chosenMember();
    const volume = field.volumes[field.volumes.length > 1 ? member : 0];
    const levelOf = volume ? await this.lookUp(...volume) : () => 0;
    const [map, cut, caption] = box.children;
    map.hidden = !this.hasLayer;
    cut.hidden = !this.hasSection || (small && this.hasLayer);
    const wide = box.parentNode.classList.contains("wide");
    const captions = volume ? [] : ["Left out for this member, to keep the file small"];
    if (volume?.[0].some((step) => step > 1)) captions.push("Thinned");
    if (!map.hidden) {
      const view = this.paint(map, 2, layer, wide ? 0.5 : 0.95, field, levelOf);
      if (!small) this.markLayer(map.getContext("2d"), view, section, named || wide);
    }
    if (!cut.hidden) {
      const view = this.paint(cut, this.axis, section, wide ? 0.22 : 0.36, field, levelOf);
      if (!small) this.markSection(cut.getContext("2d"), view, named || wide);
      if (!small) captions.push(this.sectionText(view));
    }
    caption.textContent = captions.join(". ");
  }

  /** The colour level of each cell's index, in a volume that may be on larger blocks. */
  async lookUp(steps, packed) {
    const levels = await this.levels(packed);
    const [, ny, nz] = this.grid.shape.map((count, axis) => Math.ceil(count / steps[axis]));
    return (index) => {
      const [i, j, k] = this.grid.cell(index).map((at, axis) => Math.floor(at / steps[axis]));
      return levels[(i * ny + j) * nz + k];
    };
  }

  paint(canvas, axis, at, aspect, field, levelOf) {
    const width = Math.round(Math.max(canvas.clientWidth, 60) * devicePixelRatio);
    const key = [axis, at, width, aspect].join();
    const view = this.views.get(key) ?? new View(this.grid, axis, at, width, aspect * width);
    this.views.set(key, view);
    const palette = [NO_VALUE, ...field.colours].map(pixel);
    const image = new ImageData(width, view.height);
    const pixels = new Uint32Array(image.data.buffer);
    const colours = new Map([[-1, 0]]);
    for (let n = 0, cell = -1, colour = 0; n < pixels.length; n++) {
      if (view.cells[n] !== cell) {
        cell = view.cells[n];
        if (!colours.has(cell)) colours.set(cell, palette[levelOf(cell)]);
        colour = colours.get(cell);
      }
      pixels[n] = colour;
    }
    Object.assign(canvas, { width, height: view.height });
    canvas.getContext("2d").putImageData(image, 0, 0);
    this.painted.set(canvas, { view, field, levelOf });
    return view;
  }

  markLayer(context, view, section, named) {
    const pen = new Pen(context);
    const place = (cell) => view.place(this.grid.centre(cell));
    if (this.hasSection) {
      const trace = this.grid.plane(this.axis, section);
      const inLayer = trace.filter((cell) => cell[2] === view.at);
      pen.line((inLayer.length > 1 ? inLayer : trace).map(place), 0.7);
    }
    for (const cell of this.grid.hard) if (cell[2] === view.at) pen.dot(place(cell), 2.2, HARD);
    const wells = this.grid.wells
      .map(([name, cells]) => [name, cells.filter((cell) => cell[2] === view.at).map(place)])
      .filter(([, places]) => places.length);
    const radius = wells.length > MAX_NAMED_WELLS ? 1.8 : 2.8;
    for (const [, places] of wells) for (const one of places) pen.dot(one, radius, "white");
    if (!named) return;
    if (wells.length <= MAX_NAMED_WELLS) for (const [name, [one]] of wells) pen.name(name, one);
    pen.scaleBar(view.scale, this.grid.unit);
  }

  markSection(context, view, named) {
    const pen = new Pen(context);
    const place = (cell) => view.place(this.grid.centre(cell));
    const within = (cells) => cells.filter((cell) => cell[view.axis] === view.at).map(place);
    if (!view.extent) return;
    for (const one of within(this.grid.hard)) pen.dot(one, 2.2, HARD);
    for (const [name, cells] of this.grid.wells) {
      const places = within(cells);
      pen.line(places, 1);
      if (places.length) pen.dot(places[0], 2.6, "white");
      if (places.length && named) pen.name(name, places[0]);
    }
  }

  sectionText({ extent }) {
    if (!extent) return "This section has no active cells";
    const { unit, low } = this.grid;
    const depths = `${rounded(low[2] + extent.top)} to ${rounded(low[2] + extent.base)} ${unit}`;
    const stretch = `stretched \u00d7${rounded(extent.stretch)}`;
    return `${rounded(extent.length)} ${unit} long, ${depths} deep, ${stretch}`;
  }

  listen(box) {
    const figure = box.parentNode;
    if (!("member" in box.dataset)) {
      figure.querySelector("figcaption").addEventListener("click", () => {
        figure.classList.toggle("wide");
        update();
      });
    }
    for (const canvas of every("canvas", box)) {
      canvas.addEventListener("mousemove", (event) => this.tell(event));
      canvas.addEventListener("mouseleave", () => (byId("tip").hidden = true));
      canvas.addEventListener("click", (event) => this.choose(event, box));
    }
  }

  under({ target, offsetX, offsetY }) {
    const painted = this.painted.get(target);
    if (!painted) return {};
    const scale = target.width / target.getBoundingClientRect().width;
    const [x, y] = [offsetX, offsetY].map((at) => Math.floor(at * scale));
    const index = painted.view.cells[y * target.width + x];
    return index >= 0 ? { ...painted, index, cell: this.grid.cell(index) } : {};
  }

  tell(event) {
    const { cell, index, field, levelOf } = this.under(event);
    const tip = byId("tip");
    tip.hidden = !cell;
    if (!cell) return;
    const here = ([, cells]) => cells.some((other) => this.grid.index(other) === index);
    const place = `cell ${cell.map((at, axis) => this.number(axis, at)).join(", ")}`;
    const value = field.labels[levelOf(index) - 1] ?? "no value";
    const wells = this.grid.wells.filter(here).map(([name]) => name);
    tip.textContent = [value, place, ...wells].join(" \u00b7 ");
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
    tip.style.top = `${event.clientY + 16}px`;
  }

  /** A click on the gallery chooses its member; on a map, the section; on a section, the layer. */
  choose(event, box) {
    const { cell, view } = this.under(event);
    if ("member" in box.dataset) byId("member").value = box.dataset.member;
    else if (view?.axis === 2) byId("section").value = cell[this.axis];
    else if (view) byId("layer").value = cell[2];
    update();
  }
}

if (byId("grid")) {
  const data = JSON.parse(byId("grid").textContent);
  const maps = CornerPointGrid.unpack(data).then((grid) => new RockMaps(grid));
  drawers.push(async () => (await maps).draw());
  addEventListener("resize", update);
}
update();
