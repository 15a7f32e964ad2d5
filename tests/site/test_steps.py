"""The figure that the reader steps through."""

from playwright.sync_api import expect

PAGE = "chapters/polya-trees.html"


def test_polya_trees_figure_steps_without_a_network(visit):
    page, problems = visit(PAGE)
    page.context.set_offline(True)
    figure = page.locator("figure .polya-steps")
    back, forward = (figure.get_by_role("button", name=name) for name in ("Back", "Next"))

    def shows(n):
        expect(figure.locator("img:visible")).to_have_attribute("data-n", str(n))
        expect(figure.get_by_role("status")).to_have_text(f"{n} of 82 galaxies")

    shows(0)
    back.click()
    shows(0)
    forward.click()
    forward.click()
    shows(2)
    back.click()
    shows(1)
    figure.get_by_role("slider").press("End")
    shows(82)
    forward.click()
    shows(82)
    assert problems == []

    sources = figure.locator("img").evaluate_all("all => all.map(image => image.src)")
    assert len(set(sources)) == len(sources)


def test_polya_trees_slider_keeps_the_arrow_keys(visit):
    """The theme turns the page on an arrow key."""
    page, _ = visit(PAGE)
    page.get_by_role("slider").press("ArrowRight")
    expect(page.locator(".polya-steps img:visible")).to_have_attribute("data-n", "1")
    assert page.url.endswith(PAGE)
