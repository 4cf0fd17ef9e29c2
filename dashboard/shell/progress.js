// Shows the model's text, fraction and button; without a text, nothing.
export function render({ model }) {
  const box = document.createElement("div");
  box.className = "box";
  box.innerHTML = `<span role="status"></span><button></button><div class="track"><div></div></div>`;
  const [text, button, track] = box.children;
  button.onclick = () => model.send_msg({});
  const show = () => {
    box.hidden = !model.text;
    text.textContent = model.text;
    button.textContent = model.action;
    track.firstChild.style.width = `${100 * model.fraction}%`;
  };
  for (const name of ["text", "fraction", "action"]) model.on(name, show);
  show();
  return box;
}
