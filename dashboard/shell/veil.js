// Covers the cells of rank maps that come after the first k, on a canvas above each plot.
// Bokeh would repaint the axes and the colour bar too, at many times the cost.

class Cover {
  constructor(plotName, color) {
    const channels = [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16));
    this.pixel = new Uint32Array(new Uint8Array([...channels, 255]).buffer)[0];
    this.cells = document.createElement("canvas");
    this.canvas = document.createElement("canvas");
    this.canvas.className = "cover";
    this.plotName = plotName;
  }

  paint(k) {
    if (!this.canvas.isConnected) {
      this.plot = Bokeh.index.query_one((view) => view.model.name == this.plotName);
      if (!this.plot) return;
      this.plot.canvas_view.overlays_el.append(this.canvas);
    }
    const map = this.plot.model.renderers.find((each) => each.name == "map").data_source.data;
    const [places, [rows, columns]] = [map.image[0], map.image[0].shape];
    const image = new ImageData(columns, rows);
    const pixels = new Uint32Array(image.data.buffer);
    for (let i = 0; i < pixels.length; i++) if (places[i] > k) pixels[i] = this.pixel;
    Object.assign(this.cells, { width: columns, height: rows });
    this.cells.getContext("2d").putImageData(image, 0, 0);
    this.place(map);
  }

  // The plot's own scales place the cells, so they follow the zoom.
  place({ x: [x], y: [y], dw: [width], dh: [height] }) {
    const { bbox, x_scale, y_scale } = this.plot.frame;
    const box = `position: absolute; left: ${bbox.left}px; top: ${bbox.top}px;
      width: ${bbox.width}px; height: ${bbox.height}px`;
    if (box != this.box) {
      this.canvas.style.cssText = this.box = box;
      this.canvas.width = bbox.width * devicePixelRatio;
      this.canvas.height = bbox.height * devicePixelRatio;
    }
    const [x0, x1] = [x, x + width].map((at) => (x_scale.compute(at) - bbox.left) * devicePixelRatio);
    const [y0, y1] = [y, y + height].map((at) => (y_scale.compute(at) - bbox.top) * devicePixelRatio);
    const pen = this.canvas.getContext("2d");
    pen.reset();
    pen.imageSmoothingEnabled = false;
    pen.setTransform(x1 - x0, 0, 0, y1 - y0, x0, y0);
    pen.drawImage(this.cells, 0, 0, 1, 1);
  }
}

export function render({ model }) {
  let covers = [];
  let waiting = null; // the newest k; any before it are dropped

  function paint() {
    if (waiting !== null) for (const cover of covers) cover.paint(waiting);
    waiting = null;
  }

  model.on("msg:custom", ({ first, plots, color }) => {
    if (String(plots) != String(covers.map((cover) => cover.plotName))) {
      for (const { canvas } of covers) canvas.remove();
      covers = plots.map((name) => new Cover(name, color));
    }
    waiting = first;
    requestAnimationFrame(paint);
  });
}
