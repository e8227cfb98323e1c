"""Compile the kernel into the wheel, or in place for an editable install.

Without a C compiler the build goes on without the kernel, unless HULLMPC_KERNEL is `required`.
"""

import os
import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class KernelHook(BuildHookInterface):
    """Hatchling calls this before it packs a wheel."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        script = Path(self.root, "tools", "build_kernel.py")
        tool = runpy.run_path(str(script))
        self._scratch = tempfile.TemporaryDirectory()
        in_place = version == "editable"
        target = (tool["KERNEL"] if in_place else Path(self._scratch.name)) / tool["FILE_NAME"]
        changed = max(
            file.stat().st_mtime for file in (script, *tool["KERNEL"].glob("source/*.py"))
        )
        if target.exists() and target.stat().st_mtime > changed:
            return
        target.unlink(missing_ok=True)
        try:
            tool["build"](target)
        except tool["NoCompiler"] as error:
            problem = f"the kernel needs a C compiler and Python's headers ({error})"
            if os.environ.get("HULLMPC_KERNEL") == "required":
                raise SystemExit(f"error: {problem}") from None
            self.app.display_warning(f"{problem}: building hullmpc without it")
            return
        if not in_place:
            build_data["force_include"][str(target)] = f"hullmpc/control/kernel/{target.name}"
            build_data["pure_python"], build_data["infer_tag"] = False, True

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
