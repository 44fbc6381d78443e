"""Settings that take any registered kind, which is looked up when they are validated."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import BaseModel, GetJsonSchemaHandler
from pydantic_core import PydanticKnownError, core_schema

from riskmodels.numerics.kinds import BoundName, allows_stand_ins, kinds_of, our_kinds
from riskmodels.numerics.results import InputError

_KEY = "'kind'"


@dataclass(frozen=True)
class KindTable:
    """Annotates a field that takes a spec of `base`, or a table with its `kind`."""

    base: Any
    nested: bool = False
    """Take only the kinds that can stand inside another."""

    def _allowed(self, kinds: dict[str, Any]) -> dict[str, Any]:
        return {name: cls for name, cls in kinds.items() if cls._nests or not self.nested}

    def ours(self) -> dict[str, Any]:
        return self._allowed(our_kinds(self.base))

    def _validate(self, given: Any) -> Any:
        if isinstance(given, self.base) and (given._nests or not self.nested):
            return given
        if not isinstance(given, dict | BaseModel):
            raise PydanticKnownError("model_attributes_type")
        if (name := dict(given).get("kind")) is None:
            raise PydanticKnownError("union_tag_not_found", {"discriminator": _KEY})
        name, kinds = str(name), self.ours()
        if name not in kinds:
            if allows_stand_ins():
                with suppress(Exception):
                    return kinds_of(self.base)[name].model_validate(given)
                return _stand_in(self.base).model_validate(given)
            kinds = self._allowed(kinds_of(self.base))
        if name not in kinds:
            expected = ", ".join(map(repr, sorted(kinds)))
            context = {"discriminator": _KEY, "tag": name, "expected_tags": expected}
            raise PydanticKnownError("union_tag_invalid", context)
        return kinds[name].model_validate(given)

    def __get_pydantic_core_schema__(self, *_: Any) -> core_schema.CoreSchema:
        # As any value, each spec is dumped by its own class.
        return core_schema.no_info_after_validator_function(
            self._validate, core_schema.any_schema()
        )

    def __get_pydantic_json_schema__(self, _: Any, handler: GetJsonSchemaHandler) -> Any:
        kinds = self._allowed(kinds_of(self.base))
        for cls in kinds.values():
            cls.model_rebuild()
        schemas = {name: cls.__pydantic_core_schema__ for name, cls in kinds.items()}
        return handler(core_schema.tagged_union_schema(schemas, "kind"))


@dataclass(frozen=True)
class KindName:
    """Annotates a field that takes the name of a subclass of `base`."""

    base: Any

    def ours(self) -> dict[str, Any]:
        return our_kinds(self.base)

    def _validate(self, given: Any) -> str:
        if isinstance(given, BoundName) or (isinstance(given, str) and given in self.ours()):
            return given
        name = BoundName(given)
        if allows_stand_ins():
            name.cls = _stand_in(self.base)
            with suppress(InputError, KeyError):
                name.cls = kinds_of(self.base)[str(given)]
        elif str(given) in (kinds := kinds_of(self.base)):
            name.cls = kinds[str(given)]
        else:
            *others, last = map(repr, kinds)
            raise PydanticKnownError(
                "literal_error", {"expected": f"{', '.join(others)} or {last}"}
            )
        return name

    def __get_pydantic_core_schema__(self, *_: Any) -> core_schema.CoreSchema:
        as_text = core_schema.plain_serializer_function_ser_schema(str)
        return core_schema.no_info_plain_validator_function(self._validate, serialization=as_text)

    def __get_pydantic_json_schema__(self, *_: Any) -> Any:
        return {"enum": sorted(kinds_of(self.base)), "type": "string"}


@cache
def _stand_in(base: Any) -> Any:
    """A kind that takes any settings and computes nothing."""

    def refuse(*_: Any) -> None:
        raise InputError(f"The code of this {base._role} is not loaded.")

    members: dict[str, Any] = dict.fromkeys(base.__abstractmethods__, refuse)
    if issubclass(base, BaseModel):
        members |= {"__annotations__": {"kind": str}, "model_config": {"extra": "allow"}}
    return type(base)("StandIn", (base,), members | {"__module__": __name__})


def is_stand_in(cls: type) -> bool:
    """Whether its settings must go unchecked, for want of the code that they were written for."""
    return cls.__module__ == __name__
