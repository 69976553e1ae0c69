"""What every study's page has in common."""

import html
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import holoviews as hv
import pandas as pd
import panel as pn
import param

from lecgwb.model import LecgwbError

SIDEBAR_WIDTH = 270
_TABLE_STYLE = """
table { border-collapse: collapse; border: none; font-size: 12px; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 10px; text-align: right; border: none; border-bottom: 1px solid #e3e6ea; }
td { white-space: nowrap; }
"""


class Page(pn.viewable.Viewer):
    """Controls and results, holding the state of one visitor."""

    title: ClassVar[str]
    summary: ClassVar[str]
    # What draws a section, the controls that it follows, and what it shows.
    Section = tuple[Callable[[], None], list[Any], list[Any]]

    def __init__(self) -> None:
        super().__init__()
        self.controls = pn.FlexBox(sizing_mode="stretch_width", margin=0)
        self.results = pn.Column(sizing_mode="stretch_width")
        self._problem = pn.pane.Alert("", alert_type="danger", visible=False, sizing_mode="stretch_width")
        self.body = pn.Column(self._problem, self.results, sizing_mode="stretch_width")

    def __panel__(self) -> pn.Column:
        # A notebook has no room for a sidebar.
        return pn.Column(self.controls, self.body, sizing_mode="stretch_width")

    def add_controls(self, *controls: Any) -> None:
        for control in controls:
            control.param.update(width=SIDEBAR_WIDTH - 40)
        self.controls.extend(controls)

    def add_sections(self, builders: dict[str, Callable[[], Section]]) -> None:
        """Offer several sections, one at a time. Each is built when it is first opened."""
        self.section = pn.widgets.RadioButtonGroup(options=list(builders), color="primary", variant="outline")
        self.body.insert(0, self.section)
        built: dict[str, Page.Section] = {}

        def open_section() -> None:
            if is_new := (name := self.section.value) not in built:
                built[name] = builders[name]()
            show, controls, results = built[name]
            self.controls[:] = []
            self.add_controls(*controls)
            if is_new:
                self.on_change(
                    show,
                    *[
                        each
                        for each in controls
                        if isinstance(each, pn.widgets.Widget) and not isinstance(each, pn.widgets.FileDownload)
                    ],
                )
                show()
            self.results[:] = results

        self.on_change(open_section, self.section)
        with self.working():
            open_section()

    @contextmanager
    def working(self) -> Iterator[None]:
        """Show that work is under way, and put a mistake in the page instead of the server's log."""
        self.results.loading = True
        try:
            yield
            self._problem.visible = False
        except LecgwbError as error:
            self._problem.param.update(object=f"<p>{html.escape(str(error))}</p>", visible=True)
        finally:
            self.results.loading = False

    def on_change(self, action: Callable[[], None], *widgets: Any) -> None:
        """Run `action` when any widget or parameter changes; for a slider, when it is let go."""

        def run(*_: Any) -> None:
            with self.working():
                action()

        for widget in widgets:
            if isinstance(widget, param.Parameter):
                widget.owner.param.watch(run, widget.name)
            elif "value" in widget.param:
                widget.param.watch(run, "value_throttled" if "value_throttled" in widget.param else "value")


class Figure(pn.viewable.Viewer):
    """A place for a figure. `update` changes its data in place, which is quick; `reset` draws it anew."""

    def __init__(self) -> None:
        super().__init__()
        self._pane = pn.pane.HoloViews(linked_axes=False, margin=(4, 6))
        self._pipe = hv.streams.Pipe()

    def __panel__(self) -> pn.pane.HoloViews:
        return self._pane

    def reset(self, figure: hv.Overlay, between: Callable[[float, float], hv.Overlay] | None = None) -> None:
        """`between` redraws a stretch of the x axis whenever the visitor pans or zooms."""
        self._pipe = hv.streams.Pipe(figure)
        if between is None:
            self._pane.object = hv.DynamicMap(lambda data: data, streams=[self._pipe])
        else:
            self._pane.object = hv.DynamicMap(
                lambda x_range: between(*x_range) if x_range else figure, streams=[hv.streams.RangeX()]
            )

    def update(self, figure: hv.Overlay) -> None:
        if self._pane.object is None:
            self.reset(figure)
        else:
            self._pipe.send(figure)


def note(text: str = "") -> pn.pane.Markdown:
    return pn.pane.Markdown(text, sizing_mode="stretch_width", margin=(0, 10))


def table(frame: pd.DataFrame | None = None) -> pn.pane.DataFrame:
    return pn.pane.DataFrame(frame, escape=True, stylesheets=[_TABLE_STYLE], classes=[], margin=(4, 10))
