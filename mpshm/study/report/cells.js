// The grid's geometry: which cell lies under each pixel of a layer or a section.

const MARGIN = 6;
const BAR_ROOM = 16 * devicePixelRatio;

class CornerPointGrid {
  /** From what `describe_shape` wrote. */
  static async unpack(data) {
    const [active, pillars, depths] = await Promise.all([
      unpackBytes(data.active),
      unpackWords(data.pillars),
      unpackWords(data.depths),
    ]);
    return Object.assign(new CornerPointGrid(), data, { active, pillars, depths });
  }

  index([i, j, k]) {
    return (i * this.shape[1] + j) * this.shape[2] + k;
  }

  cell(index) {
    const [, ny, nz] = this.shape;
    return [Math.floor(index / (ny * nz)), Math.floor(index / nz) % ny, index % nz];
  }

  /** The x, y and depth of a cell's corner, from `low`. `sides` are 0 or 1 along i, j and k. */
  corner([i, j, k], [di, dj, dk]) {
    const [nx, ny, nz] = this.shape;
    const pillar = (2 * i + di) * 2 * ny + 2 * j + dj;
    const down = this.depths[pillar * 2 * nz + 2 * k + dk] / 0xffff;
    const along = (axis) => {
      const top = this.pillars[2 * axis * 4 * nx * ny + pillar];
      const base = this.pillars[(2 * axis + 1) * 4 * nx * ny + pillar];
      return ((top + down * (base - top)) / 0xffff) * this.span[axis];
    };
    return [along(0), along(1), down * this.span[2]];
  }

  /** The four corners of the cut through a cell's middle, across `axis`. */
  cut(cell, axis) {
    return [[0, 0], [1, 0], [1, 1], [0, 1]].map(([a, b]) => {
      const sides = (side) =>
        axis === 0 ? [side, a, b] : axis === 1 ? [a, side, b] : [a, b, side];
      const near = this.corner(cell, sides(0));
      const far = this.corner(cell, sides(1));
      return [(near[0] + far[0]) / 2, (near[1] + far[1]) / 2, (near[2] + far[2]) / 2];
    });
  }

  centre(cell) {
    const corners = this.cut(cell, 2);
    return [0, 1, 2].map((axis) => corners.reduce((sum, corner) => sum + corner[axis], 0) / 4);
  }

  /** The active cells at one index along `axis`, with k running fastest. */
  plane(axis, at) {
    const [first, second] = [0, 1, 2].filter((other) => other !== axis);
    const cells = [];
    for (let a = 0; a < this.shape[first]; a++) {
      for (let b = 0; b < this.shape[second]; b++) {
        const cell = [at, at, at];
        [cell[first], cell[second]] = [a, b];
        if (this.active[this.index(cell)]) cells.push(cell);
      }
    }
    return cells;
  }
}

/** A layer from above, or a section seen square to the line between its ends. */
class View {
  constructor(grid, axis, at, width, mostHeight) {
    Object.assign(this, { grid, axis, at, width });
    const cells = grid.plane(axis, at);
    const cuts = cells.map((cell) => grid.cut(cell, axis));
    if (axis === 2) this.frameLayer(mostHeight);
    else this.frameSection(cuts, mostHeight);
    this.cells = new Int32Array(width * this.height).fill(-1);
    cuts.forEach((cut, n) => this.fill(cut.map(this.place), grid.index(cells[n])));
  }

  /** Every layer has the frame of the whole grid, with y upwards. */
  frameLayer(mostHeight) {
    const [spanX, spanY] = this.grid.span;
    this.scale = Math.min((this.width - 2 * MARGIN) / spanX, (mostHeight - 2 * MARGIN) / spanY);
    this.height = Math.ceil(this.scale * spanY + MARGIN + BAR_ROOM);
    const left = (this.width - this.scale * spanX) / 2;
    this.place = ([x, y]) => [left + this.scale * x, MARGIN + this.scale * (spanY - y)];
  }

  /** A section is stretched to its height. */
  frameSection(cuts, height) {
    const [from, to] = cuts.length ? [cuts[0][0], cuts.at(-1)[1]] : [[0, 0], [1, 0]];
    const length = Math.hypot(to[0] - from[0], to[1] - from[1]) || 1;
    const along = ([x, y]) => (x * (to[0] - from[0]) + y * (to[1] - from[1])) / length;
    let [left, right, top, base] = [Infinity, -Infinity, Infinity, -Infinity];
    for (const corner of cuts.flat()) {
      [left, right] = [Math.min(left, along(corner)), Math.max(right, along(corner))];
      [top, base] = [Math.min(top, corner[2]), Math.max(base, corner[2])];
    }
    this.height = Math.round(height);
    this.scale = (this.width - 2 * MARGIN) / (right - left);
    const down = (this.height - 2 * MARGIN) / (base - top || 1);
    this.extent = cuts.length && { length: right - left, top, base, stretch: down / this.scale };
    this.place = (p) => [MARGIN + this.scale * (along(p) - left), MARGIN + down * (p[2] - top)];
  }

  /** Marks the pixels whose centres lie in a convex polygon, so neighbours leave no seam. */
  fill(corners, value) {
    const ys = corners.map(([, y]) => y);
    const last = Math.min(Math.round(Math.max(...ys)), this.height);
    for (let row = Math.max(Math.round(Math.min(...ys)), 0); row < last; row++) {
      let [left, right] = [this.width, 0];
      corners.forEach(([x0, y0], n) => {
        const [x1, y1] = corners[(n + 1) % corners.length];
        if (y0 < row + 0.5 === y1 < row + 0.5) return;
        const x = Math.round(x0 + ((row + 0.5 - y0) / (y1 - y0)) * (x1 - x0));
        [left, right] = [Math.min(left, Math.max(x, 0)), Math.max(right, Math.min(x, this.width))];
      });
      this.cells.fill(value, row * this.width + left, row * this.width + right);
    }
  }
}
