// Tells the server of each frame once the browser is about to paint it, and shows the time.
// A hidden page paints nothing, so it asks for nothing.
export function render({ model }) {
  const readout = document.createElement("output");
  readout.setAttribute("aria-live", "off");
  let painted = [];
  model.on("msg:custom", ({ time }) => {
    if (time === null) {
      painted = [];
      readout.textContent = "";
      return;
    }
    requestAnimationFrame((now) => {
      model.send_msg({});
      if (painted.at(-1) !== now) painted = [...painted.filter((then) => then > now - 1000), now];
      if (model.is_playing) readout.textContent = `${time} s, ${painted.length} frames a second`;
    });
  });
  return readout;
}
