"""Solve seeded problems in which features meet, and judge each result against dense matrices.

Each failure is printed as it happens, with its seed and a call that repeats it. So is a refusal
that the docs do not announce. The exit status is 1 if a result is wrong, or if an exception other
than InputError or LimitError leaves the package.
"""

from __future__ import annotations

import argparse
import itertools
import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from combinations.cases import draw  # noqa: E402
from combinations.features import FEATURES, compatible, compatible_triples  # noqa: E402
from combinations.numbers import draw_for_numbers, judge_numbers  # noqa: E402
from combinations.relations import PRUNED_SPAN, draw_pair, judge_pair  # noqa: E402
from combinations.tori import draw_on_lattice, judge_on_lattice  # noqa: E402
from combinations.verdicts import judge  # noqa: E402

OUTCOMES = ("right", "wrong", "unproved", "refused")


def parsed_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000, help="how many seeds")
    parser.add_argument("--seconds", type=float, default=3.0, help="max_seconds of a DMRG run")
    parser.add_argument("--verbose", action="store_true", help="print a line for every seed")
    either = parser.add_mutually_exclusive_group()
    either.add_argument(
        "--feature",
        action="append",
        choices=FEATURES,
        metavar="NAME",
        help=f"one that every case must have; may be repeated. Of: {'; '.join(FEATURES)}",
    )
    either.add_argument(
        "--relations",
        type=int,
        nargs="?",
        const=PRUNED_SPAN,
        metavar="SPAN",
        help=f"draw pairs of problems with one answer instead, by default at span {PRUNED_SPAN}, "
        "where strings are pruned and a pair takes seconds",
    )
    either.add_argument(
        "--lattices", action="store_true", help="draw infinite lattices, against tori"
    )
    either.add_argument(
        "--numbers",
        action="store_true",
        help="judge gauge_potential, memory, decay_modes and special_points",
    )
    arguments = parser.parse_args()
    if not compatible([FEATURES[name] for name in arguments.feature or ()]):
        parser.error("these features do not go together")
    return arguments


def main() -> int:
    arguments = parsed_arguments()
    outcomes: Counter[str] = Counter()
    reasons: Counter[tuple[str, str]] = Counter()
    met: set[tuple[str, ...]] = set()
    with_nulls = 0
    for seed in range(arguments.start, arguments.start + arguments.count):
        began = time.process_time()
        if arguments.relations:
            verdict = judge_pair(case := draw_pair(seed, arguments.relations))
        elif arguments.numbers:
            verdict = judge_numbers(case := draw_for_numbers(seed))
        elif arguments.lattices:
            verdict = judge_on_lattice(case := draw_on_lattice(seed))
        else:
            verdict = judge(case := draw(seed, arguments.feature), max_seconds=arguments.seconds)
            if verdict.outcome != "refused":
                met.update(itertools.combinations(sorted(case.features), 3))
                with_nulls += case.nullity > 0
        outcomes[verdict.outcome] += 1
        if verdict.outcome in ("unproved", "refused"):
            mark = "" if verdict.announced else "NOT IN THE DOCS: "
            reasons[verdict.outcome, mark + verdict.reason] += 1
        if verdict.outcome == "wrong" or not verdict.announced:
            print(f"Seed {seed} {verdict.outcome.upper()}: {verdict.reason}\n{case}\n", flush=True)
        if arguments.verbose:
            seconds, title = time.process_time() - began, str(case).partition("\n")[0]
            print(f"{seed} {verdict.outcome} {seconds:.2f} s: {title}", flush=True)

    print(f"{arguments.count} seeds:", ", ".join(f"{outcomes[o]} {o}" for o in OUTCOMES))
    for (outcome, reason), number in sorted(reasons.items(), key=lambda e: (e[0][0], -e[1])):
        print(f"{number:6} {outcome}: {reason}")
    if not (arguments.relations or arguments.lattices or arguments.numbers):
        print(
            f"Of the cases not refused, {with_nulls} have null operators, and "
            f"{len(met)} of the {len(compatible_triples())} compatible triples of features met."
        )
    return int(outcomes["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
