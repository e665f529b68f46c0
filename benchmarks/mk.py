"""CPU time to answer for an (m,k) window, from small ones to those too large to solve exactly."""

import time

from dependability import mk_mttf

WINDOWS = [
    (3, 5, 1e-2),
    (8, 10, 1e-4),
    (98, 100, 1e-4),
    (98, 100, 1e-12),
    (57, 60, 1e-3),
    (95, 100, 1e-2),
    (85_000, 86_400, 1e-2),
    (500_000, 1_000_000, 0.499),
]


def main() -> None:
    print(f"{'m':>9} {'k':>9} {'F':>7} {'method':>7} {'iterations':>13} {'CPU ms':>8}")
    for m, k, f in WINDOWS:
        start = time.process_time()
        found = mk_mttf(m, k, f)
        spent = (time.process_time() - start) * 1000
        print(f"{m:>9} {k:>9} {f:>7g} {found.method:>7} {found.iterations:>13.6g} {spent:>8.1f}")


if __name__ == "__main__":
    main()
