"""What a file is, by its first bytes, and how to get one that can be read."""

import io
import re
import zipfile
from typing import NamedTuple

from hullmpc.errors import ScenarioError


class Kind(NamedTuple):
    """A kind of file. Those with a ``remedy`` are not read, and the others hold data."""

    name: str
    remedy: str = ""

    def refusal(self) -> ScenarioError:
        """The error for such a file where it cannot be used."""
        elsewhere = "name it in a scenario, as in `agents: {file: PATH}` or `graph: {file: PATH}`"
        return ScenarioError(f"the file is {self.name}; {self.remedy or elsewhere}")


_AS_TABLE = "export the table as CSV"
_UNPACK = "unpack it first"
_FROM_A_LOG = "write each agent's start as a row of a CSV file"
_OTHER_FILE = "name a table, a matrix or a graph file"

NPY = Kind("a NumPy array")
NPZ = Kind("a NumPy archive")
MATLAB = Kind("a MATLAB file")
WORKBOOK = Kind("an Excel workbook")
PICKLE = Kind(
    "a Python pickle, which is never loaded since it can run code",
    "write it with numpy.save, DataFrame.to_csv or networkx.write_graphml",
)
UNKNOWN = Kind(
    "binary data of an unknown kind",
    "write it as CSV, with numpy.save (not tofile), or with MATLAB's save (not fwrite)",
)
_ZIP = Kind("a zip archive", _UNPACK)

_BY_START = {
    rb"\x93NUMPY": NPY,
    rb".{124}(?:\0[\x01\x02]IM|[\x01\x02]\0MI)": MATLAB,
    rb"PK(?:\x03\x04|\x05\x06)": _ZIP,
    rb"\x80[\x02-\x05]": PICKLE,
    rb"\xd0\xcf\x11\xe0": Kind(
        "an .xls workbook, or an Office file with a password",
        "save it as .xlsx without a password, or as CSV",
    ),
    rb"\x1f\x8b": Kind("compressed with gzip", _UNPACK),
    rb"BZh[1-9]1AY&SY": Kind("compressed with bzip2", _UNPACK),
    rb"\xfd7zXZ": Kind("compressed with xz", _UNPACK),
    rb"\x28\xb5\x2f\xfd": Kind("compressed with Zstandard", _UNPACK),
    rb"7z\xbc\xaf": Kind("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": Kind("a RAR archive", _UNPACK),
    rb".{257}ustar(?:  \0|\x0000)": Kind("a tar archive", _UNPACK),
    rb"PAR1\x15": Kind("a Parquet table", _AS_TABLE),
    rb"ARROW1\0|FEA1\0": Kind("a Feather table", _AS_TABLE),
    rb"\x89HDF": Kind("an HDF5 file", "write the array as .npy, or with MATLAB's save as .mat"),
    rb"CDF[\x01\x02\x05]": Kind("a NetCDF file", _AS_TABLE),
    rb"Octave-1-[LB]": Kind("in Octave's own binary format", "save it with `save -v7`"),
    rb"SQLite format 3\0.{52}HMPC": Kind(
        "the record of a run", "to start where it ended, write `agents: {run: FOLDER}`"
    ),
    rb"SQLite format 3\0": Kind("an SQLite database", _AS_TABLE),
    rb"#ROSBAG V2": Kind("a ROS bag", _FROM_A_LOG),
    rb"\x89MCAP": Kind("an MCAP recording", _FROM_A_LOG),
    rb"ULog\x01\x12\x35": Kind("a PX4 flight log", _FROM_A_LOG),
    rb"%PDF-[12]\.": Kind("a PDF document", _OTHER_FILE),
    rb"\x89PNG": Kind("a PNG image", _OTHER_FILE),
    rb"\xff\xd8\xff": Kind("a JPEG image", _OTHER_FILE),
    rb"\x7fELF": Kind("a program", _OTHER_FILE),
}
_BY_MEMBER = {
    r"xl/workbook\d*\.xml": WORKBOOK,
    r"xl/workbook\.bin": Kind("an .xlsb workbook", "save it as .xlsx or as CSV"),
    r"content\.xml": Kind("an OpenDocument file, such as .ods", "save it as .xlsx or as CSV"),
    r"word/document\.xml": Kind("a Word document", _AS_TABLE),
    r"Index/Document\.iwa": Kind("an Apple Numbers document", "export it as .xlsx or as CSV"),
    r".*data\.pkl": Kind(
        "a PyTorch file, which is never loaded since it can run code",
        "write the tensor with numpy.save",
    ),
    r"[^/]*\.npy": NPZ,
}
#: MATLAB's version 4 has no signature: a small type code, the shape, and the first name.
_MATLAB_4 = re.compile(rb"(?s)(?:.\0\0\0|\0\0[\x03\x04].).{8}\0\0\0[\0\x01].{4}[A-Za-z]\w*\0")
_CONTROL = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f\x7f]")


def kind_of(data: bytes, suffix: str) -> Kind | None:
    """The kind of a file that is known not to be text."""
    kind = next((kind for start, kind in _BY_START.items() if re.match(start, data, re.S)), None)
    if kind is _ZIP:
        return _archive(data)
    if suffix == ".mat" and _MATLAB_4.match(data):
        return kind or MATLAB
    # The oldest protocol writes plain ASCII.
    return kind or (PICKLE if suffix in (".pkl", ".pickle", ".gpickle") else None)


def _archive(data: bytes) -> Kind:
    # Each member has a record that begins so, and listing them takes time and memory.
    if data.count(b"PK\x01\x02") > 100_000:
        return _ZIP
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return Kind(
            "a damaged zip archive, such as .xlsx or .npz",
            "copy it again, or save the table as CSV",
        )
    for member, kind in _BY_MEMBER.items():
        if any(map(re.compile(member).fullmatch, names)):
            return kind
    return _ZIP


def is_binary(data: bytes) -> bool:
    """Whether the start of a file in an 8-bit encoding has too many control codes for text."""
    head = data[:4096].decode("latin-1")
    # A text that a crash has padded with zeros is still a text.
    head = head.rstrip("\0") if head.isascii() and "\n" in head else head
    return len(_CONTROL.findall(head)) > max(1, len(head) / 50)
