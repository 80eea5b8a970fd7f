"""Choosing what to chart, among as many channels as a config may have."""

from playwright.sync_api import expect

from support.browsers import visit
from support.logged import NAMES, ODD_NAME, ODD_UNIT, VALUES, logging_cell
from support.pages import pieces, place_of, press
from support.processes import wait_for

SHOWN = {
    f"aux_{ODD_NAME}": "\N{MINUS SIGN}40.00",
    f"aux_{NAMES[-1]}": f"{VALUES[NAMES[-1]]}.0",
    "nox_engine_out_measured_mol_mol": "800.0",
    "nox_conversion": "95.00",
    "nh3_measured_mol_mol": "7.000",
    "n2o_measured_mol_mol": "12.00",
    "so2_measured_mol_mol": "3.000",
}


def test_any_channel_can_be_charted_and_the_choice_lasts(browser, tmp_path):
    with (
        logging_cell(tmp_path) as cell,
        cell.daemon() as daemon,
        visit(browser, daemon.url) as page,
    ):
        expect(page.locator("#captions")).to_contain_text("Exhaust flow")
        press(page, "Channels")
        expect(page.locator("#channels-note")).to_contain_text("Search to see the other")
        for name in SHOWN:
            page.fill("#channel-search", name)
            page.locator("#channel-list li", has=page.get_by_text(name, exact=True)).locator(
                "input"
            ).check()
        page.fill("#channel-search", "carbon_in_g_s")  # the store keeps no overview of it
        expect(page.locator("#channels-note")).to_contain_text("None has that name")
        press(page, "Done")

        page.reload()
        _, last_s = wait_for(lambda: pieces(page, f"aux_{NAMES[-1]}"))[-1]
        page.mouse.click(*place_of(page, last_s))
        for name, text in SHOWN.items():
            expect(page.locator(f'output[data-field="{name}"]')).to_have_text(text)
        expect(page.locator(".caption", has_text=ODD_NAME)).to_contain_text(ODD_UNIT)
        expect(page.locator("#captions")).to_contain_text("NOx engine out")

        press(page, "Channels")
        press(page, "The usual ones")
        expect(page.locator("#captions")).not_to_contain_text(ODD_NAME)
