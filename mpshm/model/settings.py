"""Validated tables of settings, with messages that name the key and the fix."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from mpshm.model.errors import InputError, suggestion


class Settings(BaseModel):
    """Base of every table in a case file: a pydantic model that refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, allow_inf_nan=False
    )
    own_placeholders: ClassVar[tuple[str, ...]] = ()
    """Keys whose `<NAME>` the forward model fills itself. The host fills those of the others."""
    operational_keys: ClassVar[tuple[str, ...]] = ()
    """Keys that change no result, such as a timeout. A run resumes whatever their values."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and cls.model_config.get("extra") == "forbid":
            for key in table:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'. {suggestion(key, cls.model_fields)}")
        return table

    @classmethod
    def from_table(cls, table: Mapping[str, Any], where: str, folder: Path | None = None) -> Self:
        """Validate `table`. Messages start with `where`; paths are relative to `folder`."""
        try:
            return cls.model_validate(table, context={"folder": folder})
        except ValidationError as error:
            raise InputError(f"{where}: {_describe(error)}") from None


def _describe(error: ValidationError) -> str:
    problems = error.errors()
    # Among the alternatives of a union, our own checks say the most.
    problem = next((p for p in problems if p["type"] == "value_error"), problems[0])
    key = ".".join(p for p in problem["loc"] if isinstance(p, str) and _is_key(p))
    if problem["type"] == "missing":
        return f"'{key}' is missing; add it."
    if problem["type"] == "value_error":
        return f"{key}{': ' if key else ''}{problem['ctx']['error']}"
    return f"{key} = {problem['input']!r:.60}: {problem['msg']}."


def _is_key(part: str) -> bool:
    """Tell a table's keys from the labels that pydantic gives the members of a union."""
    is_class = len(part) > 1 and part[0].isupper()
    return part.isidentifier() and not is_class and part not in ("int", "float", "str", "bool")


def _existing_file(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder") or Path.cwd()
    full = (folder / path.expanduser()).absolute()
    if not full.is_file():
        raise ValueError(f"there is no file {full}. Paths are relative to the case file.")
    return full


InputFile = Annotated[Path, AfterValidator(_existing_file)]
"""A setting that names an existing file, relative to the case file."""


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


OneOrMore = BeforeValidator(_listed)
"""Lets a single item stand for a list of one."""


def files_named(value: object) -> list[Path]:
    """Every file that a setting names, however deeply nested."""
    if isinstance(value, Path):
        return [value] if value.is_file() else []
    if isinstance(value, BaseModel | Mapping):
        return files_named(list(dict(value).values()))
    if isinstance(value, list | tuple):
        return [path for item in value for path in files_named(item)]
    return []
