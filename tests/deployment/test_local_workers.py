import math
import os
import sys
from contextlib import closing

import psutil
import pytest

from pipelines.errors import UserError
from pipelines.pools import LocalPool
from tests.data import ROOT
from tests.deployment.processes import Processes, eventually, has_ended

BUSY_PARENT = """
import time
from pipelines.pools import LocalPool

pool = LocalPool(2, preload="math")
result = pool.submit(time.sleep, 3600)
pool.submit(abs, -1)()
print("working", flush=True)
result()
"""


def test_a_dead_worker_is_explained():
    with closing(LocalPool(2, preload="math")) as pool:
        assert pool.submit(math.sqrt, 4.0)() == 2.0
        with pytest.raises(UserError, match=r"worker process died.*next run resumes"):
            pool.submit(os._exit, 1)()
        with pytest.raises(UserError, match="worker process died"):
            pool.submit(math.sqrt, 4.0)


def test_busy_and_idle_workers_end_with_a_killed_parent(tmp_path):
    with Processes(tmp_path) as processes:
        parent = processes.start(sys.executable, "-c", BUSY_PARENT, path=[ROOT])
        eventually(lambda: "working" in parent.output() or parent.poll())
        children = psutil.Process(parent.pid).children(recursive=True)
        assert len(children) >= 2
        parent.kill()
        parent.wait()
        eventually(lambda: all(map(has_ended, children)))
