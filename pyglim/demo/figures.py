"""The figures that `pyglim demo` ends with."""

from collections.abc import Sequence

from pyglim.formats.ccp import read_ccp
from pyglim.jobs.query import Query
from pyglim.parallel import Pool
from pyglim.plot.figure import draw_to
from pyglim.plot.section import plot_section
from pyglim.report.site import write_report
from pyglim.store.folder import Folder


def demo_figures(pool: Pool, folder: Folder, waypoints: Sequence[Sequence[float]]) -> list[str]:
    """Draw a section of results/ccp.nc and write the report, and say where they are."""
    section = folder.results / "section.png"
    with read_ccp(folder.results / "ccp.nc") as volume:
        draw_to(section, lambda: plot_section(volume.section(waypoints)), 150)
    report = write_report(pool, Query(folder))._replace(hk_source="")
    return [f"The tables are in {folder.results}, and the cross-section is {section}", *report.lines()]
