from PIL import Image


def test_a_click_paces_the_heart_and_play_moves_everything(served, visit):
    visitor = visit(f"{served}/simulation")
    page, parts = visitor.page, [visitor.viewer(0), visitor.film(0), visitor.film(1)]
    before = [visitor.painted(part) for part in parts]
    visitor.viewer(0).click()
    page.get_by_text("Paced beat").wait_for()
    paced = [visitor.repainted(part, pixels) for part, pixels in zip(parts, before, strict=True)]

    page.get_by_role("button", name="Play").click()
    visitor.until(lambda: int(visitor.film(0).get_attribute("data-frame")) > 95)
    page.get_by_role("button", name="Pause").click()
    for part, pixels in zip(parts, paced, strict=True):
        visitor.repainted(part, pixels)
    assert len({part.get_attribute("data-frame") for part in parts}) == 1

    visitor.choose("A click on the heart", "makes it ischemic")
    visitor.viewer(0).click()
    visitor.until(lambda: not page.get_by_text("· 0 % of the muscle").count())
    with page.expect_download() as download:
        page.get_by_text("Export an animation").click()
    assert Image.open(download.value.path()).n_frames > 50
    page.get_by_text("Undo the clicks").click()
    page.get_by_text("Sinus rhythm, simulated").wait_for()

    visitor.open_section("One dipole", "Frontal axis")
    field = visitor.painted(visitor.film(0))
    visitor.slide("Frontal axis", 0.1)
    visitor.repainted(visitor.film(0), field)
    visitor.record("simulation-dipole")
    assert visitor.blocked == []


def test_the_notebooks_clock_moves_its_map(lab, visit):
    visitor = visit(lab("02-simulation"))
    visitor.run_notebook()
    visitor.painted(visitor.viewer(-1))
    before = visitor.painted(visitor.film(0))
    visitor.record("simulation-notebook")
    visitor.scrub(0.72, clock=0)
    assert visitor.repainted(visitor.film(0), before).shape == before.shape
