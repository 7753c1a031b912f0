"""`pyglim db compact`: merge each station's files."""

from pyglim.jobs.maintenance.stock import Findings, catch_up, logged
from pyglim.jobs.writer import Writer
from pyglim.parallel import Pool
from pyglim.store import segments
from pyglim.store.folder import Folder
from pyglim.text import counted


def compact(pool: Pool, folder: Folder) -> Findings:
    """Merge each station's files into one for each stage, and shrink the index."""
    from pyglim.jobs.repair import compact_station

    with Writer.open(folder, pool) as writer:
        catch_up(writer)
        index, before = writer.index, _stock(folder)
        crowded = {
            name for (name,) in index.rows("SELECT station FROM segments GROUP BY 1, recipe HAVING count(*) > 1")
        }
        writer.run(compact_station, map(writer.task, sorted(crowded)), len(crowded), "Compacting stations")
        for recipe in folder.recipes():
            for station in folder.stations(recipe):
                segments.tidy(folder.segments(station, recipe))
        index.sql.commit()
        index.sql.execute("VACUUM")
        return logged(Findings(sorted(writer.account.damage), f"Compacted {before} into {_stock(folder)}."))


def _stock(folder: Folder) -> str:
    places = (folder.segments(station, recipe) for recipe in folder.recipes() for station in folder.stations(recipe))
    sizes = [(place / segment.name).stat().st_size for place in places for segment in segments.present(place)]
    return f"{counted(len(sizes), 'file')} ({sum(sizes) / 1e6:,.1f} MB)"
