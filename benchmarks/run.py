"""Measures speed, each figure beside its yardstick in the same run: `make benchmark`.

Name any of the `GROUPS` to run only those. Leave the machine otherwise idle.
"""

import os
import subprocess
import sys

# As in the nodes and in `pdr`: the matrices are small, so more threads would only burn CPU.
os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')

import indoor
import live_soak
import loops
import memory
import nodes
import offline
import phone
import soak
import start
import survey

GROUPS = {
    'offline': offline.measure,
    'indoor': indoor.measure,
    'loops': loops.measure,
    'survey': survey.measure,
    'nodes': nodes.measure,
    'phone': phone.measure,
    'live_soak': live_soak.measure,
    'start': start.measure,
    'memory': memory.measure,
    'soak': soak.measure,
}


def main(names: list[str]) -> int:
    """Print one row per figure, and return 1 if any misses its target."""
    subprocess.run(['pdr', 'compile'], check=True, stdout=subprocess.DEVNULL)
    missed = 0
    print(f'{"figure":58} {"value":>8} {"target":>8}')
    for name in names or GROUPS:
        for figure in GROUPS[name]():
            target = f'{"≥" if figure.at_least else "≤"} {figure.target:g}'
            verdict = '' if figure.met else 'MISSED '
            print(
                f'{figure.name:58} {figure.value:8.3g} {target:>8}  {verdict}{figure.basis}',
                flush=True,
            )
            missed += not figure.met
    return int(missed > 0)


if __name__ == '__main__':
    sys.exit(main(sys.argv[1:]))
