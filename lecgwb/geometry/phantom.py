"""A generated adult, so that everything works without a download."""

from copy import deepcopy
from functools import lru_cache

import numpy as np

from lecgwb import model
from lecgwb.geometry import heart_shape, torso_shape
from lecgwb.geometry.triangles import locate
from lecgwb.model import Anatomy, LecgwbError, derived, positive

_TORSO_NODES, _HEART_NODES = 1000, 400
_COARSEST, _FINEST = 0.4, 4.0


def default_anatomy(resolution: float = 1.0) -> Anatomy:
    """Generate a torso, a heart surface, coronary arteries and electrodes. No person was measured for it.

    Parameters
    ----------
    resolution
        From 0.4 to 4. At 1 the torso has 1,000 nodes and the heart 400; doubling it halves the edges.

    Returns
    -------
    A dict with the surfaces ``torso`` and ``heart``, the ``coronaries``, the 117 + 3 ``electrodes`` of the
    Dalhousie layout, and the ``standard_sites`` RA, LA, LL and V1 to V6, all in mm.
    """
    if not _COARSEST <= positive(resolution, "resolution") <= _FINEST:
        raise LecgwbError(f"resolution is {resolution}. Give a factor from {_COARSEST} to {_FINEST}; 1 is usual.")
    return deepcopy(_generate(float(resolution)))


@lru_cache(maxsize=4)
def _generate(resolution: float) -> Anatomy:
    skin = torso_shape.torso_mesh(round(_TORSO_NODES * resolution**2))
    torso, heart = (
        derived(model.surface(*mesh), step="default_anatomy", units="mm", simulated=True, resolution=resolution)
        for mesh in (skin, heart_shape.heart_mesh(round(_HEART_NODES * resolution**2)))
    )
    heart.attrs["apex"] = heart_shape.to_body(np.array([0, 0, heart_shape.APEX_MM]))
    electrodes, standard_sites = (
        sites.copy(data=locate(*skin, sites.values)[0] @ skin[0])
        for sites in (torso_shape.mapping_layout(), torso_shape.standard_sites())
    )
    return Anatomy(
        torso=torso,
        heart=heart,
        electrodes=electrodes,
        standard_sites=standard_sites,
        coronaries=heart_shape.coronaries(),
    )
