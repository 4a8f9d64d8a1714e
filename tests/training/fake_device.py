"""A device that is not the CPU, for machines that have no other.

Its tensors claim to be on `meta` and compute on the CPU. As on a GPU, they have no NumPy view and
do not mix with the host's tensors. It records whatever crosses over, and every wait.
"""

from contextlib import ExitStack

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map, tree_map_only

DEVICE, CPU = torch.device("meta"), torch.device("cpu")
aten = torch.ops.aten
#: The size of their results depends on the data, so the host must wait for it.
WAITING = {aten.nonzero, aten._unique2, aten.masked_select, aten._local_scalar_dense}
INDEXING = {aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_}


class Remote(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, held):
        layout = {"strides": held.stride(), "storage_offset": held.storage_offset()}
        remote = cls._make_wrapper_subclass(
            cls, held.shape, dtype=held.dtype, device=DEVICE, **layout
        )
        remote.held = held
        return remote

    @classmethod
    def __torch_dispatch__(cls, function, types, args=(), kwargs=None):
        raise RuntimeError("The fake device is used outside its `with` block.")

    def tolist(self):
        return self.cpu().tolist()


class _Literals(TorchFunctionMode):
    """torch drops the data of a list that it is to put on `meta`."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if function is torch.tensor and kwargs.get("device") == DEVICE:
            return function(*args, **kwargs | {"device": CPU}).to(DEVICE)
        return function(*args, **kwargs)


class FakeDevice(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.to_host, self.to_device, self.waits = [], [], 0  # elements of each copy

    def __enter__(self):
        self._literals = ExitStack()
        self._literals.enter_context(_Literals())
        return super().__enter__()

    def __exit__(self, *error):
        super().__exit__(*error)
        self._literals.close()

    def forget(self):
        self.to_host, self.to_device, self.waits = [], [], 0

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        reads = any(isinstance(tensor, Remote) for tensor in tensors)
        wanted = kwargs.get("device")
        writes = reads if wanted is None else torch.device(wanted) == DEVICE
        if not (reads or writes):
            return function(*args, **kwargs)
        self._record(function, args, kwargs, tensors, reads, writes)
        held = tree_map(
            lambda leaf: leaf.held if isinstance(leaf, Remote) else leaf, (args, dict(kwargs))
        )
        if wanted is not None:
            held[1]["device"] = CPU
        result = function(*held[0], **held[1])
        if not writes:
            return result
        result = tree_map_only(torch.Tensor, Remote, result)
        if function._schema.is_mutable and isinstance(result, Remote) and "out" not in kwargs:
            return args[0]
        return return_and_correct_aliasing(function, args, kwargs, result)

    def _record(self, function, args, kwargs, tensors, reads, writes):
        kind = function.overloadpacket
        if kind is aten.copy_:
            reads, writes = isinstance(args[1], Remote), isinstance(args[0], Remote)
        if kind in (aten._to_copy, aten.copy_):
            size = args[kind is aten.copy_].numel()
            if reads and not writes:
                self.to_host.append(size)
                self.waits += 1
            elif writes and not reads and size > 1:
                self.to_device.append(size)
                self.waits += not kwargs.get("non_blocking")
        elif kind in INDEXING:
            self.waits += any(index is not None and index.dtype == torch.bool for index in args[1])
        elif reads and any(not isinstance(t, Remote) and t.dim() > 0 for t in tensors):
            raise RuntimeError(f"{function} mixes the device's tensors with the host's.")
        self.waits += kind in WAITING
        self.waits += kind is aten.repeat_interleave and kwargs.get("output_size") is None
