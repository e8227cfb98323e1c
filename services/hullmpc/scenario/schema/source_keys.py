"""The keys that say how to read a file, or data that stands in its place."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Required

from pydantic import with_config
from typing_extensions import TypedDict

from hullmpc.scenario import leaf_types as v
from hullmpc.scenario.schema.annotations import STRICT, FilePath, about


def _columns(value: object) -> object:
    if isinstance(value, Mapping):
        return {
            v.text(role): v.text(place) if isinstance(place, str) else v.whole(place, 1)
            for role, place in value.items()
        }
    if roles := v.as_list(value):
        return ["" if role is None else v.text(role) for role in roles]
    raise ValueError("list what each column holds, or map each role to a header or a number")


_Columns = Annotated[
    Any,
    *v.reader(
        _columns,
        type=["array", "object"],
        items={"type": ["string", "null"]},
        additionalProperties={"type": ["string", "integer"]},
    ),
    about("What each column holds, in order; or each role's header name or column number."),
]
Directed = Annotated[v.Truth, about("With false, every edge works both ways.")]
MatrixRows = Annotated[
    Literal["hear", "tell"], about("Whether a matrix's rows hear its columns, or tell them.")
]


class TableKeys(TypedDict, total=False):
    """How a table is laid out."""

    columns: _Columns
    header: Annotated[v.Truth, about("Whether the first row names the columns.")]
    transpose: Annotated[v.Truth, about("With true, the columns are read as rows.")]


class FileKeys(TypedDict, total=False):
    """What to read of a file."""

    encoding: Annotated[v.Text, about("The code page of a file that is not Unicode, as cp1250.")]
    sheet: Annotated[v.Text, about("The name of a workbook's sheet.")]
    array: Annotated[v.Text, about("The name of an array in an .npz or a .mat file.")]


class _GraphKeys(TableKeys, total=False):
    directed: Directed
    rows: MatrixRows
    window: Annotated[v.Positive, about("Seconds of a contact log that make one outer step.")]
    weight: Annotated[v.Text, about("The column or the attribute that holds the weights.")]
    min_weight: Annotated[v.Number, about("Links with a smaller weight are left out.")]
    max_weight: Annotated[v.Number, about("Links with a larger weight are left out.")]
    known_only: Annotated[v.Truth, about("With true, links of non-agents are left out.")]
    ids: Annotated[v.Text, about("The attribute of the nodes that holds the ids, as label.")]


@with_config(STRICT)
class AgentFile(TableKeys, FileKeys, total=False):
    """Start positions from a table, a workbook, an array or a Crazyswarm file."""

    file: Required[FilePath]


@with_config(STRICT)
class AgentData(TableKeys, total=False):
    """Start positions as rows; in Python also an array or a DataFrame."""

    data: Required[v.Rows]


@with_config(STRICT)
class GraphFile(_GraphKeys, FileKeys, total=False):
    """An edge list, a matrix, GraphML, GML, Pajek's format or a timed contact log."""

    file: Required[FilePath]


@with_config(STRICT)
class GraphData(_GraphKeys, total=False):
    """An edge list or a matrix; in Python also an array, a DataFrame or a networkx graph."""

    data: Required[v.GraphData]
