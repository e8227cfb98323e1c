"""What the parts of the schema share."""

import os
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import ConfigDict, Discriminator, Field, Tag
from pydantic.json_schema import SkipJsonSchema

from hullmpc.scenario import leaf_types as v

STRICT = ConfigDict(extra="forbid")


def about(description: str, **more: Any) -> Any:
    """A key's description, which an editor shows."""
    return Field(description=description, **more)


def one_of(form: Callable[[Any], str | None], remedy: str) -> Discriminator:
    """A union told apart by ``form``, whose tags are in angle brackets so as not to be keys."""
    return Discriminator(form, custom_error_type="form", custom_error_message=remedy)


def _path(value: object) -> str:
    path = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(path, str) or not path or not path.isprintable():
        raise ValueError("write a path as text, relative to the scenario")
    return path


FilePath = Annotated[str, *v.reader(_path, type="string"), about("Relative to the scenario file.")]
PythonObject = SkipJsonSchema[Annotated[Any, Tag("<object>")]]
