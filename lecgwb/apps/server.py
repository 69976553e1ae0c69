"""Serving the front page and one page per study."""

import errno
from collections.abc import Callable

import panel as pn
from bokeh.core.validation import silence
from bokeh.core.validation.warnings import FIXED_SIZING_MODE

from lecgwb.apps.inverse_validation import InverseValidation
from lecgwb.apps.laplacian_mapping import LaplacianMapping
from lecgwb.apps.lead_selection import LeadSelection
from lecgwb.apps.page import SIDEBAR_WIDTH, Page
from lecgwb.apps.ptca_maps import PtcaMaps
from lecgwb.apps.sensor_comparison import SensorComparison
from lecgwb.apps.simulation import Simulation
from lecgwb.model import LecgwbError

PAGES: dict[str, type[Page]] = {
    "simulation": Simulation,
    "sensor-comparison": SensorComparison,
    "laplacian-mapping": LaplacianMapping,
    "ptca": PtcaMaps,
    "inverse-validation": InverseValidation,
    "lead-selection": LeadSelection,
}
_LOOPBACK = "127.0.0.1"
_NOTICE = "A research tool, not a diagnostic device."
_CARD_STYLE = """
a { display: block; width: 330px; padding: 14px 18px; border: 1px solid #d5dae0; border-radius: 6px;
    color: inherit; text-decoration: none; font-size: 14px; }
a:hover { border-color: #0072B2; }
h3 { margin: 0 0 6px; color: #0072B2; font-size: 18px; }
"""


def serve(*, port: int = 5006, show: bool = False) -> None:
    """Serve the pages on this machine's loopback address until interrupted. `show` opens a browser."""
    if not 1 <= port <= 65535:
        raise LecgwbError(f"There is no port {port}. Choose from 1 to 65535.")
    silence(FIXED_SIZING_MODE)  # figures fix their frame instead of their outer size, which Bokeh mistakes for a fault
    # Functions, not pages: each visitor gets a page of their own.
    routes: dict[str, Callable[[], pn.template.BootstrapTemplate]] = {"/": _front_page}
    routes |= {route: _study_page(page) for route, page in PAGES.items()}
    try:
        pn.serve(
            routes,
            port=port,
            address=_LOOPBACK,
            websocket_origin=[f"{host}:{port}" for host in (_LOOPBACK, "localhost")],
            show=show,
            title="lecgwb",
        )
    except OSError as error:
        if error.errno not in (errno.EADDRINUSE, errno.EACCES):
            raise
        raise LecgwbError(f"Port {port} is in use or reserved. Choose another with --port.") from error


def _front_page() -> pn.template.BootstrapTemplate:
    cards = [
        pn.pane.HTML(f'<a href="{route}"><h3>{page.title}</h3>{page.summary}</a>', stylesheets=[_CARD_STYLE])
        for route, page in PAGES.items()
    ]
    introduction = f"## Body surface and Laplacian electrocardiography\nChoose a study. {_NOTICE}"
    return _template("Studies", main=[pn.pane.Markdown(introduction), pn.FlexBox(*cards)])


def _study_page(kind: type[Page]) -> Callable[[], pn.template.BootstrapTemplate]:
    def build() -> pn.template.BootstrapTemplate:
        main = pn.Column(pn.pane.Markdown("Computing. The first visit takes longest."), sizing_mode="stretch_width")
        sidebar = pn.Column(pn.pane.Markdown(_NOTICE, styles={"color": "#555"}), margin=0, width=SIDEBAR_WIDTH - 18)

        def fill() -> None:
            page = kind()
            main[:], sidebar[:] = [page.body], [page.controls, *sidebar]

        pn.state.onload(fill)
        return _template(kind.title, main=[main], sidebar=[sidebar], sidebar_width=SIDEBAR_WIDTH)

    return build


def _template(title: str, **areas: object) -> pn.template.BootstrapTemplate:
    # The other templates ask the network for fonts.
    return pn.template.BootstrapTemplate(
        site="lecgwb", site_url="./", title=title, header_background="#16384f", **areas
    )
