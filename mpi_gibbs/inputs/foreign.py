"""Text formats that are not read, so that a message can name them."""

import re

from mpi_gibbs.errors import InputError

_TO_LAYER = "convert it with `ogr2ogr -f GPKG`"
_TO_RASTER = "convert it with `gdal_translate -of GTiff`"
_TO_EDGES = "write its edges in two columns, as networkx.write_edgelist does"
_HEAD = 4000
# The first sign that fits names the format.
_SIGNS = {
    r"<(?:OGR)?VRTData": "a GDAL virtual dataset (VRT), which names other files; give one of those",
    r"<(?:graphml|gexf)\b": f"GraphML or GEXF; {_TO_EDGES}",
    r"\A\s*<(?:!doctype )?html": "a web page; download the file itself",
    r"\A\s*<[?!]?[a-z][\w:]+[\s>]": f"XML (KML, GML, GPX); {_TO_LAYER}",
    r"\Aversion https://git-lfs": "a Git LFS pointer; fetch the file itself with `git lfs pull`",
    r'"type"\s*:\s*"Topology"': f"TopoJSON; {_TO_LAYER}",
    r'"esriGeometry|"rings"\s*:\s*\[': f"Esri JSON; {_TO_LAYER}",
    r'"nodes"\s*:\s*\[': f"a graph in JSON; {_TO_EDGES}",
    r"\A\s*(?:PROJ|GEOG|COMPD_)CR?S\[": "a coordinate system (.prj); give the file that it belongs to",
    r"^north: *[-\d].*\n(?:.*\n){0,6}rows:": "a GRASS ASCII grid; write a GeoTIFF with r.out.gdal",
    r"\ADSAA\s": f"a Surfer grid; {_TO_RASTER}",
    r"\AENVI\s*\n": f"the header of an ENVI raster; {_TO_RASTER}",
    r"\A%%MatrixMarket": f"a Matrix Market file; for a graph, {_TO_EDGES}",
    r"^\*vertices +\d": f"a Pajek network; {_TO_EDGES}",
    r"^graph\s*\[": f"a graph in GML; {_TO_EDGES}",
    r"^(?:strict +)?(?:di)?graph\b[^\n{,]*\{": f"a Graphviz graph; {_TO_EDGES}",
}


def refuse_foreign_text(text: str) -> None:
    for sign, advice in _SIGNS.items():
        if re.search(sign, text[:_HEAD], re.IGNORECASE | re.MULTILINE):
            raise InputError(f"this file is {advice}")
