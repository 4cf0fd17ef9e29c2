import psutil
import pytest
from browser.checks import shows

import asap_dashboard
import asap_engine as asap
from asap_dashboard.cli import notebook

GRID = asap.pupil("square", 17)
FOCUSED = """() => {
    let at = document.activeElement;
    while (at.shadowRoot?.activeElement) at = at.shadowRoot.activeElement;
    return at.ariaLabel || at.labels?.[0]?.innerText || at.innerText || "";
}"""


@pytest.mark.journey
def test_the_keyboard_alone_reaches_presets_settings_nodes_pins_and_tabs(visit):
    explorer = visit("?size=17&pin=label%3DFirst%26size%3D17%26m%3D9")
    keyboard = explorer.page.keyboard

    def tab_to(label, *keys):
        for _ in range(70):
            keyboard.press("Tab")
            if explorer.page.evaluate(FOCUSED).split("\n")[0].strip() == label:
                return [keyboard.press(key) for key in keys]
        pytest.fail(f"The Tab key does not reach {label!r}")

    tab_to("m", "ArrowRight")
    shows(explorer, asap.automatic_structure(GRID, 6))
    tab_to("Linear", "ArrowRight", "Enter")
    explorer.until(lambda: "rank_scale=log" in explorer.page.url)
    tab_to("Node", *"999", "Enter")
    explorer.until(lambda: "nodes 0 to 288" in explorer.text("notice"))
    for key in ["Control+a", *"40", "Enter"]:
        keyboard.press(key)
    explorer.until(lambda: "Node 40," in explorer.text("node-summary"))
    explorer.until(lambda: not explorer.text("notice"))
    explorer.until(lambda: "First" in explorer.text("pin-table"))
    tab_to("Restore", "Enter")
    shows(explorer, asap.automatic_structure(GRID, 9))

    tab_to("Presets", "Enter")
    explorer.page.get_by_role("menuitem", name="ELT, best factor").wait_for()
    for key in ["l", "Enter"]:
        keyboard.press(key)
    shows(explorer, asap.automatic_structure(asap.pupil("annulus", 32), 10))
    keyboard.press("Control+z")
    shows(explorer, asap.automatic_structure(GRID, 9))
    tab_to("Explore", "ArrowLeft", "Enter")
    explorer.until(lambda: "tab=tomography" in explorer.page.url)


def test_a_notebook_shows_the_page_from_a_server_that_ends_with_the_kernel(browser):
    shown = asap_dashboard.explorer(size=17, m=7, spread=False)
    process, address = notebook._servers[0, None]
    try:
        assert asap_dashboard.explorer(tab="paper").url == f"{address}/?tab=paper"
        sockets = psutil.Process(process.pid).net_connections()
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        page = browser.new_page()
        page.set_content(shown._repr_html_())
        factor = asap.learn(asap.automatic_structure(GRID, 7), asap.Kolmogorov())
        error = asap.whitening_rmse(factor, asap.Kolmogorov()).value
        page.frame_locator("iframe").get_by_text(f"{error:.3f}").first.wait_for(timeout=90_000)
        page.close()
        process.stdin.close()
        process.wait(60)
    finally:
        process.kill()
    with pytest.raises(ValueError, match="from 1 to 64"):
        asap_dashboard.explorer(m=0)
