"""How the steps of the loop are compiled and called.

A *step* is a compiled function of the colony. The loop calls steps and the tape through their addresses, so
each is compiled once, when a variant first needs it, instead of being linked into every caller.
"""

from functools import partial
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic

# No reference counts: they cost time, and nothing here allocates.
STEP: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}
# Only compiled code may call these. They are cached inside the steps that use them.
_helper = partial(numba.njit, error_model="numpy", no_cpython_wrapper=True, **STEP)
inner = _helper()
vectorised = _helper(fastmath={"contract"}, forceinline=True)


def address_of(function: Any, *argument_types: Any) -> int:
    """Compile or load `function`, and return the address for `call`. It must return None and never raise."""
    function.compile(argument_types)
    result = function.overloads[argument_types]
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


@intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the function at `address` with a tuple of exactly the types that it was compiled for."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kinds = tuple(arguments)
        pointer_type = context.call_conv.get_function_type(types.none, kinds).as_pointer()
        unpacked = [builder.extract_value(values[1], i) for i in range(len(kinds))]
        context.call_conv.call_function(
            builder, builder.inttoptr(values[0], pointer_type), types.none, kinds, unpacked
        )
        return context.get_dummy_value()

    return types.none(address, arguments), build
