// Paints a film's frames on canvases under the plots, whose own images are blank meanwhile: Bokeh
// would repaint each plot's axes and colour bar for every frame, at many times the cost.
// The server hears how far the painting has come. A hidden page paints nothing, so it gets nothing.

const BETWEEN_READINGS = 250; // ms; new text makes the browser lay out and paint the page

function rgba(colors) {
  const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const bytes = colors.flatMap((color) => (color ? [...channels(color), 255] : [0, 0, 0, 0]));
  return new Uint32Array(new Uint8Array(bytes).buffer);
}

class Backdrop {
  constructor(plotName) {
    this.plotName = plotName;
    this.frame = document.createElement("div");
    this.canvas = this.frame.appendChild(document.createElement("canvas"));
    this.canvas.className = "backdrop";
  }

  paint(panel, shades, colors) {
    if (!this.frame.isConnected) {
      this.plot = Bokeh.index.query_one((view) => view.model.name == this.plotName);
      if (!this.plot) return;
      this.plot.canvas_view.underlays_el.append(this.frame);
    }
    this.place(panel);
    const image = new ImageData(panel.columns, panel.rows);
    const pixels = new Uint32Array(image.data.buffer);
    for (let i = 0; i < pixels.length; i++) pixels[i] = colors[shades[panel.start + i]];
    this.canvas.getContext("2d").putImageData(image, 0, 0);
  }

  // The plot's own scales place the canvas, so it follows the zoom.
  place({ rows, columns, x, y }) {
    const { bbox, x_scale, y_scale } = this.plot.frame;
    const [x0, x1] = x.map((edge) => x_scale.compute(edge) - bbox.left);
    const [y0, y1] = y.map((edge) => y_scale.compute(edge) - bbox.top);
    const matrix = [(x1 - x0) / columns, 0, 0, (y1 - y0) / rows, x0, y0];
    const placing = String([matrix, bbox.left, bbox.top, bbox.width, bbox.height, rows, columns]);
    if (placing == this.placing) return;
    this.placing = placing;
    this.frame.style.cssText = `position: absolute; overflow: hidden; left: ${bbox.left}px;
      top: ${bbox.top}px; width: ${bbox.width}px; height: ${bbox.height}px`;
    this.canvas.style.cssText = `position: absolute; image-rendering: pixelated;
      transform-origin: 0 0; transform: matrix(${matrix})`;
    Object.assign(this.canvas, { width: columns, height: rows });
  }
}

export function render({ model }) {
  const clock = document.createElement("span");
  const colors = rgba(model.colors);
  const backdrops = model.plots.map((name) => new Backdrop(name));
  let waiting = null; // the newest frame; any before it are dropped
  let [received, reported, writtenAt, paintedAt] = [0, 0, -Infinity, []];

  function paint(now) {
    if (received - reported >= model.frames_a_report) model.send_msg((reported = received));
    if (waiting === null) return;
    const shades = new Uint8Array(waiting.shades);
    backdrops.forEach((backdrop, i) => backdrop.paint(waiting.panels[i], shades, colors));
    paintedAt = [...paintedAt.filter((then) => then > now - 1000), now];
    if (now - writtenAt > BETWEEN_READINGS) {
      clock.textContent = `${waiting.time.toFixed(3)} s, ${paintedAt.length} frames a second`;
      writtenAt = now;
    }
    waiting = null;
  }

  model.on("msg:custom", (message) => {
    if (message.panels) {
      [waiting, received] = [message, message.number];
      requestAnimationFrame(paint);
    } else {
      [waiting, clock.textContent] = [null, ""];
      for (const { frame } of backdrops) frame.remove();
    }
  });
  return clock;
}
