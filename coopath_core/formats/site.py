"""A site's rules from Nav2's files."""

from __future__ import annotations

from coopath_core.floor.map.site import SiteRules
from coopath_core.formats.files import FilePath
from coopath_core.formats.map_server import read_grid
from coopath_core.formats.route_graph import read_route_graph


def read_site(
    keepout: FilePath | None = None, speed_mask: FilePath | None = None, lanes: FilePath | None = None
) -> SiteRules:
    """Masks are map_server `.yaml` files, and lanes a route graph. Raises InvalidInput, naming the place."""
    return SiteRules(
        None if keepout is None else read_grid(keepout, "keepout mask"),
        None if speed_mask is None else read_grid(speed_mask, "speed mask"),
        None if lanes is None else read_route_graph(lanes),
    )
