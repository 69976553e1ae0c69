def test_the_page_maps_another_rhythm_and_takes_a_corrected_boundary(served, visit):
    visitor = visit(f"{served}/laplacian-mapping")
    page, isochrones = visitor.page, visitor.painted(visitor.figure(3))
    visitor.painted(visitor.viewer(0))
    visitor.record("mapping-page")
    visitor.choose("Rhythm", "Left bundle branch block")
    visitor.repainted(visitor.figure(3), isochrones)

    visitor.open_section("Measured beats", "beats averaged")
    onset = float(page.get_by_label("QRS onset (ms)").input_value())
    page.get_by_label("QRS offset (ms)").fill(str(onset + 133))
    page.keyboard.press("Enter")
    page.get_by_text("QRS 133 ms").wait_for()
    visitor.painted(visitor.figure(1), 0.005)
    visitor.record("mapping-measured")
    page.get_by_label("QRS offset (ms)").fill(str(onset - 20))
    page.keyboard.press("Enter")
    page.get_by_text("out of order").wait_for()
    assert visitor.blocked == []


def test_the_notebook_paints(lab, visit):
    visitor = visit(lab("04-laplacian-mapping-and-activation"))
    visitor.run_notebook()
    assert visitor.painted(visitor.viewer(-1)).any()
    visitor.record("mapping-notebook")
