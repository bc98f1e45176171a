"""Builds the package `agis_client` from `agis_services.client` and the modules that it imports.

They are copied under `agis_client`, so that this package and the whole one share no file, and
either can be installed, upgraded or removed beside the other.
"""

import re
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

OUR_IMPORT = re.compile(r"^( *from )(agis_(?:core|services)[\w.]*)(?= import )", re.MULTILINE)


def gather(checkout: Path, package: Path) -> None:
    roots = {"agis_core": checkout, "agis_services": checkout / "services"}
    pending = {Path("__init__.py"): checkout / "services" / "agis_services" / "client.py"}
    while pending:
        place, source = pending.popitem()
        text = source.read_text(encoding="utf-8")
        target = package / place
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(OUR_IMPORT.sub(r"\1agis_client._\2", text), encoding="utf-8")
        for _, module in OUR_IMPORT.findall(text):
            path = Path(*module.split(".")).with_suffix(".py")
            if not (package / f"_{path}").exists():
                pending[Path(f"_{path}")] = roots[path.parts[0]] / path
    for folder in [path for path in package.rglob("*") if path.is_dir()]:
        (folder / "__init__.py").touch()
    (package / "py.typed").touch()


class Gather(BuildHookInterface):
    def initialize(self, version, build_data):
        self._scratch = tempfile.TemporaryDirectory()
        if not Path(self.root, "agis_client").exists():  # as it does in a source distribution
            gather(Path(self.root).parents[1], Path(self._scratch.name))
            build_data["force_include"][self._scratch.name] = "agis_client"

    def finalize(self, version, build_data, artifact_path):
        self._scratch.cleanup()
