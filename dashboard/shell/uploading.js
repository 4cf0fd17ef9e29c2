// Lets the user choose a file, or drop one on the button, and hands it to transfers.js.
export function render({ model, el }) {
  const input = Object.assign(document.createElement("input"), { type: "file", hidden: true });
  const button = model.get_child("button");
  function hand([chosen]) {
    const detail = { recipient: model.recipient, chosen };
    if (chosen) dispatchEvent(new CustomEvent("asap-upload", { detail }));
  }
  input.onchange = () => {
    hand(input.files);
    input.value = ""; // so that the same file can come again
  };
  button.onclick = () => input.click();
  for (const kind of ["dragover", "dragleave", "drop"]) {
    button.addEventListener(kind, (event) => {
      event.preventDefault(); // the browser would open the file in place of the page
      el.classList.toggle("awaiting", kind == "dragover");
      if (kind == "drop") hand(event.dataTransfer.files);
    });
  }
  el.append(button, input);
}
