"""The runner's checks can fail."""

import sys
import unittest
from pathlib import Path

from catalog import BOARDS, CASES
from execute import run
from judge import problems
from tools import Tool

M7 = next(board for board in BOARDS if board.name == "m7")
AT_THE_LIMITS = {
    "digest": "aa",
    "cycles": "200",
    "a_milli": "700",
    "r_milli": "1000",
    "ram": "114688",
    "stack": "4096",
    "flash": "49152",
    "instructions": "2500000",
}


def run_python(code, seconds=60):
    return run(Tool(sys.executable, arguments=("-c", code)), Path("program"), seconds)


class Checks(unittest.TestCase):
    def test_a_report_at_its_limits_passes(self):
        self.assertEqual(problems(M7, CASES[0], AT_THE_LIMITS, "aa"), [])

    def test_one_step_past_any_limit_fails(self):
        for key in ["ram", "stack", "flash", "instructions", "cycles"]:
            value = int(AT_THE_LIMITS[key]) + (-1 if key == "cycles" else 1)
            [problem] = problems(M7, CASES[0], AT_THE_LIMITS | {key: str(value)}, "aa")
            self.assertIn(key, problem)

    def test_a_result_passes_only_within_its_range(self):
        self.assertTrue(CASES[0].results)
        for key, (least, most) in CASES[0].results.items():
            for value in (least, most):
                report = AT_THE_LIMITS | {key: str(value)}
                self.assertEqual(problems(M7, CASES[0], report, "aa"), [])
            for value in (least - 1, most + 1):
                [problem] = problems(M7, CASES[0], AT_THE_LIMITS | {key: str(value)}, "aa")
                self.assertIn(key, problem)

    def test_another_digest_or_any_missing_figure_fails(self):
        [problem] = problems(M7, CASES[0], AT_THE_LIMITS, "ab")
        self.assertIn("digest", problem)
        for key in AT_THE_LIMITS:
            report = {name: value for name, value in AT_THE_LIMITS.items() if name != key}
            [problem] = problems(M7, CASES[0], report, "aa")
            self.assertIn(key, problem)

    def test_a_crash_or_a_hang_is_an_error(self):
        self.assertEqual(run_python("print('digest=aa')"), {"digest": "aa"})
        self.assertIn("exit code 3", run_python("print('digest=aa'); exit(3)")["error"])
        self.assertIn("no end", run_python("while True: pass", seconds=0.2)["error"])
