export function render({ model }) {
  document.cookie = model.cookie + (location.protocol == "https:" ? "; Secure" : "");
  model.is_narrow = innerWidth < 700;
}
