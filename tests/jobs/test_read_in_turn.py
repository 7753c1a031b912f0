from types import SimpleNamespace

import numpy as np
import pytest

from pyglim.jobs.query import read_in_turn


@pytest.mark.parametrize(("samples", "ahead"), [(10, 16), (1_500_000, 2), (3_000_000, 1)])
def test_stations_come_in_order_and_fewer_wait_if_they_are_large(samples, ahead):
    read = []

    def reader(number):
        rfs = SimpleNamespace(number=number, traces={"rf": SimpleNamespace(data=np.empty(samples, np.float32))})
        return SimpleNamespace(read=lambda names: read.append(number) or rfs)

    came = [(rfs.number, len(read)) for rfs in read_in_turn(map(reader, range(35)))]
    assert [number for number, _ in came] == read == list(range(35))
    assert max(so_far - number for number, so_far in came) == ahead
