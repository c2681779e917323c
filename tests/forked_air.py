"""Virtual airs forked from one process that has loaded the kernels, which saves over a second on each.

An air that a `hor` process starts is not forked, so the ordinary way is tested too.
"""

import os
from multiprocessing import context, set_forkserver_preload
from pathlib import Path

import pytest

from hor_phy.radios.bench import load_bench
from hor_phy.radios.virtual import server
from hor_phy.radios.virtual.air import Air

Air(load_bench("virtual-pluto"))  # loads the kernels as the fork server imports this


class ForkedAir(context.ForkServerProcess):
    """Stands in for the `Popen` of `client._launch`."""

    def __init__(self, listener):
        super().__init__(target=server.main, args=(listener,), daemon=True)
        set_forkserver_preload([__name__])
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(Path(__file__).parents[1])  # where the fork server looks for this module
            self.start()

    def wait(self):
        self.join()

    def send_signal(self, number):
        os.kill(self.pid, number)
