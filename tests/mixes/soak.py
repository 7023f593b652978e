"""Judge many mixes of features: ``python tests/mixes/soak.py [FIRST] END``.

It prints each breach as it is found. For a single mix, it prints the scenario too.
"""

import contextlib
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from mixing import mix
from relations import judged

from simcore.cores import usable_cores


def _judged(number):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        drawn = mix(number)
        return drawn.keys, *judged(drawn)


def main(*ends):
    numbers, relations, refused, found = range(*map(int, ends)), Counter(), 0, 0
    with ProcessPoolExecutor(usable_cores()) as pool:
        for keys, tried, breaches in pool.map(_judged, numbers):
            relations.update(relation for _, relation in tried)
            refused, found = refused + (not tried), found + len(breaches)
            for line in [keys] * (len(numbers) == 1) + breaches:
                print(line, flush=True)
    print(f"{len(numbers):,} mixes, of which {refused:,} were refused at load. Tried:")
    for relation, count in relations.items():
        print(f"{count:>9,}  {relation}")
    print(f"{found:,} breaches.")
    return found > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
