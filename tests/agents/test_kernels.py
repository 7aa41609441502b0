import shutil
import subprocess
import sys

import numpy as np

import agents.arrays
from agents.kernels import order_statistic

KERNEL = """
from agents.arrays import compiled
from agents.constant import VALUE

@compiled
def value():
    return VALUE
"""


def test_an_order_statistic_is_what_sorting_gives():
    random = np.random.default_rng(0)
    for count in range(1, 40):
        for values in (random.random(count), random.integers(0, 3, count).astype(float)):
            assert [order_statistic(values.copy(), rank) for rank in range(count)] == sorted(values)


def test_machine_code_is_kept_until_an_upgrade_changes_any_file_that_it_may_hold(tmp_path):
    package = tmp_path / "agents"
    package.mkdir()
    (package / "__init__.py").touch()
    shutil.copy(agents.arrays.__file__, package)
    (package / "kernel.py").write_text(KERNEL)

    def result_and_cache_hits(constant):
        (package / "constant.py").write_text(f"VALUE = {constant}")
        program = "from agents.kernel import value; print(value(), value.stats.cache_hits.total())"
        return subprocess.check_output([sys.executable, "-B", "-c", program], cwd=tmp_path, text=True).split()

    assert [result_and_cache_hits(constant) for constant in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
