// Draws marks that show on any colour. Sizes are in CSS pixels, and places in the canvas's.

const INK = "#1d2733";
const rounded = (value) => value.toLocaleString("en", { maximumFractionDigits: +(value < 10) });

class Pen {
  constructor(context) {
    this.context = context;
    context.font = `600 ${11 * devicePixelRatio}px system-ui, sans-serif`;
    context.lineJoin = "round";
  }

  stroke(colour, width) {
    Object.assign(this.context, { strokeStyle: colour, lineWidth: width * devicePixelRatio });
    return this.context;
  }

  line(places, width) {
    this.context.beginPath();
    for (const place of places) this.context.lineTo(...place);
    this.stroke(INK, width + 1).stroke();
    this.stroke("white", width).stroke();
  }

  dot([x, y], radius, colour) {
    this.context.beginPath();
    this.context.arc(x, y, radius * devicePixelRatio, 0, 2 * Math.PI);
    this.context.fillStyle = colour;
    this.context.fill();
    this.stroke(INK, 1).stroke();
  }

  /** Beside a place, on the side with more room. */
  name(text, [x, y]) {
    const { canvas } = this.context;
    const left = x > 0.75 * canvas.width;
    const baseline = Math.max(y + 4 * devicePixelRatio, 11 * devicePixelRatio);
    const place = [x + (left ? -6 : 6) * devicePixelRatio, Math.min(baseline, canvas.height - 3)];
    Object.assign(this.context, { textAlign: left ? "right" : "left", fillStyle: INK });
    this.stroke("white", 3).strokeText(text, ...place);
    this.context.fillText(text, ...place);
  }

  scaleBar(scale, unit) {
    const { width, height } = this.context.canvas;
    const power = 10 ** Math.floor(Math.log10(width / 5 / scale));
    const length = power * [5, 2, 1].find((n) => n * power <= width / 4.99 / scale);
    const end = [2 * MARGIN + length * scale, height - BAR_ROOM / 2];
    this.line([[2 * MARGIN, end[1]], end], 1);
    this.name(`${rounded(length)} ${unit}`, end);
  }
}
