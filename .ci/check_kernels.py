#!/usr/bin/env python3
"""Fails if the inner loop of a matrix-product kernel stores a vector, in any instruction set.

Such a store means that the sums have left the registers, which costs up to two thirds of the speed.
The check reads the disassembly of an x86-64 program, so it covers sets that this machine lacks.
"""

import argparse
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

INSTRUCTION_SETS = ("avx512", "avx2", "sse4_2", "sse2")
# `strip` calls the function that is compiled for one set. The baseline set is inlined into it.
KERNEL = re.compile(r"kernels::multiply::.*strip")
VECTORISED = re.compile(r"vectorize_(\w+)")
# SSE has no fused multiply-add, and multiplies in double precision to emulate it.
MULTIPLY = re.compile(r"vfmadd\d+ps|mulpd")
PADDING = ("nop", "data16", "cs", "xchg", "int3")
VECTOR_STORE = re.compile(r"%[xyz]mm\d+,[^%]*\(.*\)(\{%k\d\})?$")


@dataclass(frozen=True)
class Instruction:
    address: int
    name: str
    operands: str

    def target(self) -> int | None:
        """Where a direct jump or call leads."""
        direct = re.match(r"([0-9a-f]+) <", self.operands)
        return int(direct[1], 16) if direct else None


@dataclass
class Function:
    name: str
    body: list[Instruction]


def functions(listing: str) -> dict[int, Function]:
    found: dict[int, Function] = {}
    body: list[Instruction] = []
    for line in listing.splitlines():
        if head := re.match(r"([0-9a-f]+) <(.*)>:$", line):
            body = []
            found[int(head[1], 16)] = Function(head[2], body)
        elif step := re.match(r"\s*([0-9a-f]+):\s+(\S+)\s*([^#]*)", line):
            body.append(Instruction(int(step[1], 16), step[2], step[3].strip()))
    return found


def kernels(program: dict[int, Function]) -> Iterator[tuple[str, Function]]:
    """Each kernel with its instruction set."""
    for function in program.values():
        if not KERNEL.search(function.name):
            continue
        callees = (program.get(step.target() or -1) for step in function.body)
        named = [(m[1], f) for f in callees if f and (m := VECTORISED.search(f.name))]
        yield from named or [("sse2", function)]


def successors(body: list[Instruction]) -> list[list[int]]:
    position = {step.address: index for index, step in enumerate(body)}
    edges = []
    falls_through = True
    for index, step in enumerate(body):
        # Padding after a jump is never run, and must not pass for a way into the loop behind it.
        is_padding = not falls_through and step.name.startswith(PADDING)
        falls_through = not (is_padding or step.name in ("jmp", "ret", "ud2") or step is body[-1])
        jump = position.get(step.target() or -1) if step.name.startswith("j") else None
        edges.append([index + 1] * falls_through + ([] if jump is None else [jump]))
    return edges


def reached(edges: list[list[int]], start: int, within: set[int]) -> set[int]:
    seen: set[int] = set()
    pending = [start]
    while pending:
        for index in edges[pending.pop()]:
            if index in within and index not in seen:
                seen.add(index)
                pending.append(index)
    return seen


def multiplying_loops(body: list[Instruction]) -> Iterator[list[Instruction]]:
    """The innermost loops that multiply: cycles of the control flow, peeled at their entries."""
    forward = successors(body)
    backward: list[list[int]] = [[] for _ in body]
    for index, targets in enumerate(forward):
        for target in targets:
            backward[target].append(index)

    def innermost(within: set[int]) -> Iterator[set[int]]:
        left = {index for index in within if MULTIPLY.fullmatch(body[index].name)}
        while left:
            start = left.pop()
            cycle = reached(forward, start, within) & reached(backward, start, within)
            left -= cycle
            entries = {index for index in cycle if not cycle.issuperset(backward[index])}
            if cycle:
                yield from list(innermost(cycle - (entries or {start}))) or [cycle]

    for loop in innermost(set(range(len(body)))):
        yield [body[index] for index in sorted(loop)]


def faults(listing: str) -> tuple[Counter[str], list[str]]:
    """How many kernels each set has, and what is wrong with them."""
    counts: Counter[str] = Counter()
    found = []
    for name, kernel in kernels(functions(listing)):
        counts[name] += 1
        place = f"{name} kernel at {kernel.body[0].address:x}"
        loops = list(multiplying_loops(kernel.body))
        stores = [s for loop in loops for s in loop if VECTOR_STORE.search(s.operands)]
        if not loops:
            found.append(f"{place}: no loop multiplies, so the check cannot judge it")
        if stores:
            first = stores[0]
            found.append(f"{place}: its inner loop has `{first.name} {first.operands}`")
    found += [f"no {name} kernel was found" for name in INSTRUCTION_SETS if not counts[name]]
    return counts, found


def check_the_check() -> None:
    """A store counts inside the inner loop, and not in the loop around it."""

    def spills(inner: str, outer: str) -> bool:
        listing = f"""
10 <kernels::multiply::Checked::strip>:
  10: nop
  11: nop
  12: vfmadd231ps %zmm1,%zmm2,%zmm0
  13: {inner}
  14: jne 12 <inner>
  15: {outer}
  16: jne 11 <outer>
  17: ret
"""
        return any("inner loop has" in fault for fault in faults(listing)[1])

    store, load = "vmovaps %zmm0,0x40(%rsp,%rax,4)", "vmovaps 0x40(%rsp,%rax,4),%zmm0"
    if not spills(store, load) or spills(load, store):
        sys.exit("the check no longer tells a store in the inner loop from one outside it")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="a release build of graunt, with its symbols")
    command = ["objdump", "--disassemble", "--demangle", "--no-show-raw-insn"]
    listing = subprocess.check_output([*command, parser.parse_args().program], text=True)
    check_the_check()
    counts, found = faults(listing)
    if found:
        sys.exit("\n".join(found))
    print(", ".join(f"{counts[name]} {name}" for name in INSTRUCTION_SETS), "kernels store no sum")


if __name__ == "__main__":
    main()
