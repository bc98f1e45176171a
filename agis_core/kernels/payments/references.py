"""Pass a named tuple of arrays as one pointer.

numba passes each array as seven words. The matcher has over twenty arrays, so by value every call
would take longer to compile than the helper that it calls.
"""

import hashlib
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model


class Reference(types.Type):  # type: ignore[misc]
    """It has the fields of its tuple. One that is a named tuple itself is a reference too."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference{hashlib.sha256(target.name.encode()).hexdigest()[:16]}")

    def field(self, name: str) -> Any:
        kind = self.target.types[self.target.fields.index(name)]
        return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(Reference)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return kind.field(name) if name in kind.target.fields else None


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name))
    return address if isinstance(kind.field(name), Reference) else builder.load(address)


@intrinsic  # type: ignore[untyped-decorator]
def refer(_: Any, values: Any) -> Any:
    """A reference that is valid until the calling function returns."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return Reference(values)(values), build
