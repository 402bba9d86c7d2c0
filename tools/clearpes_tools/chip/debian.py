"""Sources from other Debian releases, through an apt configuration of our own. Nothing is installed."""

import tempfile
from pathlib import Path

from clearpes.errors import InputError
from clearpes_tools.chip.programs import run

_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"


class Archive:
    """This machine's Debian mirror. Source packages come from any of `suites`, and others from the first."""

    def __init__(self, folder: Path, suites: tuple[str, ...]) -> None:
        self._folder = folder
        for part in "lists/partial", "cache/archives/partial", "no-more-sources":
            (folder / part).mkdir(parents=True, exist_ok=True)
        mirror = _mirror(folder)
        kinds = [("deb", suites[0]), *(("deb-src", suite) for suite in suites)]
        lines = [f"{kind} [signed-by={_KEYRING}] {mirror} {suite} main\n" for kind, suite in kinds]
        (folder / "sources.list").write_text("".join(lines), encoding="utf-8")
        (folder / "status").touch()
        places = {
            "Etc::SourceList": "sources.list",
            "Etc::SourceParts": "no-more-sources",
            "State::Lists": "lists",
            "State::Status": "status",
            "Cache": "cache",
        }
        self._options = [f"-oDir::{key}={folder / name}" for key, name in places.items()]
        run(folder, "apt-get", *self._options, "--error-on=any", "update")

    def source_versions(self, package: str) -> list[str]:
        """Newest first."""
        rows = run(self._folder, "apt-cache", *self._options, "madison", package).splitlines()
        return [row.split("|")[1].strip() for row in reversed(rows) if row.endswith("Sources")]

    def unpack_source(self, package: str, into: Path) -> None:
        """The authors' own tree, without Debian's patches. `package` may end in =VERSION or /SUITE."""
        download = self._download("source", "--download-only", package)
        into.mkdir(parents=True, exist_ok=True)
        tarball = next(path for path in download.glob("*.orig.tar.*") if path.suffix != ".asc")
        run(into, "tar", "--extract", "--strip-components=1", "--file", tarball)

    def unpack_tree(self, package: str, tree: str, into: Path) -> None:
        """One folder of a package that ships source files."""
        download = self._download("download", package)
        run(download, "dpkg-deb", "--extract", next(download.glob("*.deb")), ".")
        (download / tree).replace(into)

    def _download(self, *request: str) -> Path:
        folder = Path(tempfile.mkdtemp(dir=self._folder))
        run(folder, "apt-get", *self._options, *request)
        return folder


def _mirror(folder: Path) -> str:
    mirrors = run(folder, "apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    if not mirrors or not Path(_KEYRING).exists():
        raise InputError(
            "apt knows no Debian mirror here. Run 'apt update', or give a MicroPython UF2 for the Pico."
        )
    return mirrors[0]
