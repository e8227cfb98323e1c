"""What Windows' Python runs at its start under Wine, to make up for two differences."""

import _winapi
import ntpath

# Wine 8 lacks this function. Without it, shutil copies a file by reading and writing it.
del _winapi.CopyFile2

_on_wine = ntpath._getfinalpathname


def _on_windows(path: str) -> str:
    """Windows resolves a mapped drive to its share, and Wine a share to its drive."""
    final = _on_wine(path)
    return final.replace(r"\\?\S:", r"\\?\UNC\files\share", 1) if isinstance(final, str) else final


ntpath._getfinalpathname = _on_windows
