"""`python -m tests.soak`: kill sweeps and fill their disk, and check that each resumes exactly."""

import argparse
import tempfile

from tests.soak.trials import STAGES, Soak


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("--kills", type=int, default=50, help="of the driver, with SIGKILL")
    parser.add_argument("--workers", type=int, default=4, help="runs in which a worker is killed")
    parser.add_argument("--disks", type=int, default=4, help="runs in which the disk fills")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="soak-") as folder:
        soak = Soak(folder, options.seed)
        for name, trial, count in (
            ("driver killed", soak.kill_driver, options.kills),
            ("worker killed", soak.kill_worker, options.workers),
            ("disk full", soak.fill_disk, options.disks),
        ):
            for number in range(count):
                stage = number % len(STAGES)
                print(f"{name} {number + 1}/{count}, stage {stage}: {trial(stage)}", flush=True)
    print("Every run ended bit-identical to an uninterrupted one, and repeated no stored solve.")


if __name__ == "__main__":
    main()
