"""How many blocks of a kernel a multiprocessor runs at once."""

from typing import NamedTuple

from ._source import WARP

# The register file is in four parts. Each holds whole warps, whose registers come in eights.
_REGISTER_FILES, _REGISTER_UNIT = 4, 8


class Multiprocessor(NamedTuple):
    threads: int
    registers: int
    shared_bytes: int
    #: The shared memory that the driver takes for each block.
    reserved_bytes: int

    def resident_blocks(self, warps: int, registers: int, shared_bytes: int) -> int:
        """``warps`` and ``shared_bytes`` are a block's, and ``registers`` a thread's."""
        allotted = -(-registers // _REGISTER_UNIT) * _REGISTER_UNIT * WARP
        warps_by_registers = self.registers // _REGISTER_FILES // allotted * _REGISTER_FILES
        return min(
            warps_by_registers // warps,
            self.threads // WARP // warps,
            self.shared_bytes // (shared_bytes + self.reserved_bytes),
        )
