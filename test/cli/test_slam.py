"""`pdr run --slam`, from a simulated recording to the summary and the report."""

import json

import pytest
from helpers import pdr


@pytest.mark.slow
def test_the_summary_counts_the_loops_and_the_report_draws_them(tmp_path):
    walk, out = tmp_path / 'laps', tmp_path / 'out'
    pdr('simulate', '--route', 'laps', '--mount', 'handheld', '--rate', 100, '--out', walk)
    done = pdr('run', walk, '--preset', 'handheld', '--slam', '--report', '--out', out)
    count = json.loads((out / 'laps/summary.json').read_text())['loop_closures']
    assert done.exit_code == 0 and count > 20 and f'{count} in force' in done.stdout
    page = (out / 'laps/report.html').read_text(encoding='utf-8')
    assert '<h2>Loops</h2>' in page and f'<dt>Loop closures</dt><dd>{count}</dd>' in page

    pdr('run', walk, '--preset', 'handheld', '--out', out)
    assert json.loads((out / 'laps/summary.json').read_text())['loop_closures'] == 0


def test_a_preset_without_the_graph_refuses_it(tmp_path):
    done = pdr('run', tmp_path, '--preset', 'waist_gps', '--slam', '--out', tmp_path / 'out')
    assert done.exit_code != 0 and 'slam.enabled needs' in done.stderr
