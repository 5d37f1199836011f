"""A user's own cluster that has no workers until there is work for them."""

import numpy as np
from distributed import Client, LocalCluster

import pipeline


def test_a_cluster_that_adapts_from_no_workers_runs_the_sweep(no_report):
    sweep = {"solvers": ["gsvd"], "realizations": 4}
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=False, **loopback) as cluster:
        cluster.adapt(minimum=0, maximum=1)
        with Client(cluster) as client:
            results = pipeline.run(client=client, cluster={"timeout": 60}, **sweep)
    inline = pipeline.run(cluster="inline", output="inline", **sweep)
    np.testing.assert_array_equal(results.secrecy_rate, inline.secrecy_rate)
