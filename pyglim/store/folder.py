"""A database's folder: where things are in it, and who may write."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from pyglim.config.recipe import Recipe
from pyglim.config.settings import TEMPLATE, Settings, read_settings
from pyglim.errors import InputError, PyglimError
from pyglim.store.atomic import DiskError, NoLocksError
from pyglim.store.history import History, history_of
from pyglim.store.index import RAW, Index
from pyglim.store.segments import Segment
from pyglim.text import is_hidden


class ReadOnlyError(InputError):
    """The database may be read, but not changed."""


@dataclass(frozen=True)
class Folder:
    """The paths of a database. It holds nothing open, so it can go to a worker."""

    root: Path

    @classmethod
    def at(cls, path: str | os.PathLike[str] | None) -> "Folder":
        """The folder at a path; else at `PYGLIM_DB`; else `./database`."""
        return cls(Path(path or os.environ.get("PYGLIM_DB") or "database").expanduser().absolute())

    @property
    def settings_file(self) -> Path:
        return self.root / "pyglim.toml"

    @property
    def index_file(self) -> Path:
        return self.root / "index.sqlite"

    @property
    def corrections_file(self) -> Path:
        return self._table("corrections")

    @property
    def exclusions_file(self) -> Path:
        return self._table("exclusions")

    def _table(self, stem: str) -> Path:
        """A table that the user keeps: the CSV, or a workbook where there is only that."""
        text, workbook = self.root / f"{stem}.csv", self.root / f"{stem}.xlsx"
        return workbook if not text.exists() and workbook.exists() else text

    @property
    def results(self) -> Path:
        return self.root / "results"

    @property
    def log_file(self) -> Path:
        return self.root / "pyglim.log"

    @property
    def scratch(self) -> Path:
        """Where an import unpacks archives. Every rank of a job can see the database, but not another's /tmp."""
        return self.root / ".unpacked"

    @property
    def damaged(self) -> Path:
        return self.root / "damaged"

    @property
    def replaced(self) -> Path:
        return self.root / "replaced"

    def segments(self, station: str, recipe: str = RAW) -> Path:
        """The folder of a station's raw segments, or of those of a recipe."""
        return (self.root / "raw" if recipe == RAW else self.root / "rf" / recipe).joinpath(*station.split("."))

    def recipes(self) -> list[str]:
        """RAW, and the recipes that have a folder, whether or not the settings still name them."""
        return [RAW, *sorted(path.name for path in self.root.glob("rf/*") if path.is_dir())]

    def stations(self, recipe: str = RAW) -> list[str]:
        """The stations that have a folder of raw segments, or of those of a recipe."""
        return [f"{path.parent.name}.{path.name}" for path in self.segments("", recipe).glob("[!.]*/[!.]*")]

    def users_paths(self, paths: Iterable[Path]) -> list[Path]:
        """Paths to import from. The database's own folder stands for all in it that is not the database's."""
        own = (self.settings_file, self.index_file, self.corrections_file, self.exclusions_file, self.results)
        names = {path.name for path in (*own, self.damaged, self.replaced)} | {"raw", "rf"}
        found = []
        for path in paths:
            if path.is_dir() and path.resolve() == self.root.resolve():
                inside = (one for one in sorted(path.iterdir()) if not one.name.startswith(self.log_file.name))
                found += [one for one in inside if one.name not in names and not is_hidden(one.name) and one.exists()]
            else:
                found.append(path)
        return found

    def create(self) -> bool:
        """Make the database if it is not there, and say whether it was made."""
        made = not self.settings_file.exists()
        if made:
            self._refuse_foreign_files()
            try:
                self.root.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(TEMPLATE, self.settings_file)
            except OSError as error:
                raise InputError(
                    f"No database can be made in {self.root}: {error.strerror}. Choose another --db."
                ) from None
        return made

    def require(self) -> None:
        """Refuse a folder that is no database."""
        if not self.settings_file.is_file():
            raise InputError(
                f"There is no database in {self.root}: it has no pyglim.toml. Name yours with --db, "
                "or make one with `pyglim db init` or `pyglim db import`."
            )

    def settings(self) -> Settings:
        """The settings as they are now."""
        self.require()
        return read_settings(self.settings_file, self._find_ladders)

    def history(self, recipe: str) -> History:
        """How a recipe's stored RFs were made."""
        return history_of(self.root / "rf" / recipe, self.root / "raw")

    def _find_ladders(self, undecided: dict[str, Recipe], names: set[str]) -> dict[str, str]:
        """Those that have the ladder's RFs: under their own name, or under the one that they were renamed from."""
        ladders = {}
        for name, recipe in undecided.items():
            own = self.history(name)
            if own.ladder:
                ladders[name] = name
            elif own == History():
                for former in sorted(set(self.recipes()) - {RAW, *names}):
                    if self.history(former).is_of(recipe):
                        ladders[name] = former
        return ladders

    def index(self) -> Index:
        """The index, for reading. That of a database which never had data is empty."""
        self.require()
        return Index(self.index_file if self._has_index() else None)

    @contextmanager
    def writing(self) -> Iterator[Index]:
        """The index, for the one process that may change the database."""
        self.require()
        with self.lock():
            self._has_index()
            shutil.rmtree(self.scratch, ignore_errors=True)  # of an import that was killed
            with Index(self.index_file, write=True) as index:
                yield index

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Keep other writers out. The system releases the lock of one that dies."""
        from filelock import FileLock, Timeout

        try:
            held = FileLock(self.root / ".lock").acquire(blocking=False)
        except Timeout:
            raise PyglimError(f"Another pyglim is changing {self.root}. Wait for it to end, then try again.") from None
        except NotImplementedError:
            raise NoLocksError(self.root) from None
        except OSError as error:
            if error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise NoLocksError(self.root) from None
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise DiskError(self.root, error.strerror) from None
            raise ReadOnlyError(f"{self.root} cannot be changed: {error.strerror}. Work on a writable copy.") from None
        with held:
            yield

    def _has_index(self) -> bool:
        if self.index_file.exists() and self.index_file.stat().st_size:
            return True
        if self._has_segments():
            raise PyglimError(f"{self.index_file} is missing. Rebuild it with `pyglim db reindex`.")
        self._refuse_foreign_files()
        return False

    def _has_segments(self) -> bool:
        paths = chain(self.root.glob("raw/*/*/*.h5"), self.root.glob("rf/*/*/*/*.h5"))
        return any(Segment.named(path.name) for path in paths)

    def _refuse_foreign_files(self) -> None:
        """A new database would mix its own files with the user's, if they have a folder named as one of its own."""
        for place in () if self._has_segments() else (self.root / "raw", self.root / "rf", self.replaced):
            if place.is_file() or any(path.is_file() for path in place.rglob("[!.]*")):
                raise InputError(
                    f"{self.root} cannot be a database: it needs {place.name}/ for its own files, and {place} holds "
                    f"yours. Give the database a folder of its own, as with --db {self.root / 'database'}."
                )
