def test_the_page_follows_its_controls_in_every_section(served, visit):
    visitor = visit(f"{served}/sensor-comparison")
    parts = [visitor.figure(0), visitor.viewer(0)]
    before = [visitor.painted(part) for part in parts]
    visitor.record("sensor-maps")
    visitor.slide("Move up", 0.99)
    for part, pixels in zip(parts, before, strict=True):
        visitor.repainted(part, pixels)

    for section, slider in [("Moving dipole", "Depth (mm)"), ("Designer", "Noise (µV)")]:
        visitor.open_section(section, slider)
        pixels = visitor.painted(visitor.figure(0), 0.005)
        visitor.record(f"sensor-{section}")
        visitor.slide(slider, 0.99)
        visitor.repainted(visitor.figure(0), pixels, 0.005)
    assert visitor.blocked == []


def test_the_notebooks_small_slider_redraws_the_electrode(lab, visit):
    visitor = visit(lab("03-sensor-comparison"))
    visitor.run_notebook()
    visitor.painted(visitor.viewer(0))
    visitor.record("sensor-notebook")
    before = visitor.painted(visitor.figure(0), 0.005)
    visitor.page.locator(".widget-slider .noUi-base").click(position={"x": 2, "y": 2})
    assert visitor.repainted(visitor.figure(0), before, 0.005).shape == before.shape
