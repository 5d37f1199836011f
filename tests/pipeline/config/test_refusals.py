"""Bad input is refused by name, before anything is written or started."""

from pathlib import Path

import pytest

from tests.pipeline.support import mine

pytestmark = pytest.mark.usefixtures("workplace")

PAIR = ["channel=fixed", "channel.ir=[[1,2]]", "channel.er=[[2,1]]"]
CASES = [
    (["realisations=5"], "realisations is not a setting. Did you mean realizations?"),
    (["+system.power_db=5"], "Did you mean system.power_dbm?"),
    (["n_tx=5"], "Did you mean system.n_tx or grid.n_tx?"),
    (["store.matrix=true"], "Did you mean store.matrices?"),
    (["store.history=1"], "store.history is 1; expected true or false"),
    (["system=4"], "system is 4; expected keys with values"),
    (["solvers=[ibdc]"], "ibdc is not a solver. Did you mean ibcd?"),
    (["solvers=[]"], "solvers has 0 entries"),
    (["solvers=[ibcd,ibcd]"], "solvers names ibcd more than once"),
    (["+options.ibcd.tolerence=1"], "options.ibcd: ibcd has no option 'tolerence'"),
    (["+options.ibdc.tolerance=1"], "options.ibdc belongs to none of the solvers"),
    (["+options.ibcd.method=newton"], "ibcd is a built-in solver"),
    (["+options.ibcd.init=[[1,2],[3,4]]"], "options.ibcd.init"),
    (["solvers=[a]", "+options.a.method=nowhere.f"], "there is no nowhere.py"),
    (mine("absent"), "has no function named absent"),
    (mine("energy_beam", shar=1), "unexpected keyword argument 'shar'"),
    (mine("fragile"), "missing a required argument: 'how'"),
    (["grid.n_tx=[]"], "grid.n_tx is empty"),
    (["grid.n_tx=[2,4,2.0]"], "grid.n_tx repeats the value 2"),
    (["grid.n_tx=[2.5]"], "at n_tx=2.5: system.n_tx is 2.5; expected a whole number"),
    (["grid.n_tx=[2,nan]"], "grid.n_tx holds nan"),
    (["grid.n_tx=[4,100000]"], "from 1 to 1,024"),
    (["grid.ntx=[2]"], "Did you mean grid.n_tx?"),
    (["grid.k_factor=[2]"], "grid.k_factor cannot be swept"),
    (["grid.n_tx=2,4"], "For a list, write grid.n_tx=[A,B]"),
    (["grid.n_tx=[2,"], "cannot be read as KEY=VALUE"),
    (["grid.n_tx=range(4,2)"], "grid.n_tx is empty"),
    (["grid.n_tx=range(1,9,0)"], "step is zero"),
    (["grid.power_dbm=range(0,1e12)"], "past the limit of 10,000"),
    (["grid.power_dbm=linspace(0,9,999)", "grid.start=range(0,999)"], "limit of 100,000"),
    (["grid.start=[-1]"], "start is -1"),
    (["grid.efficiency=[0.5,1.5]"], "system.efficiency is 1.5"),
    (["grid.n_ir=[1,2]", "zip=[[n_tx,n_ir]]"], "grid.n_tx has 7 and grid.n_ir has 2"),
    (["zip=[[n_tx,n_er]]"], "zip names n_er, which is not swept"),
    (["system.n_tx=8"], "system.n_tx is set, but the grid sweeps n_tx"),
    (["grid.error_er=[0,1]", "channel.error_er=0.5"], "channel.error_er is set, but the grid"),
    (["system.efficiency=0"], "system.efficiency is 0; expected a number in (0, 1]"),
    (["system.power_dbm=nan"], "system.power_dbm is nan"),
    (["grid.power_dbm=[20,200]"], "With power_dbm=200,"),
    (["system.receivers=64", "system.n_er=4", "grid.n_tx=[4,128]"], "capacity would have too much"),
    (["realizations=0"], "realizations is 0"),
    (["realizations=1e12"], "realizations is 1000000000000.0"),
    (["realizations=1e9"], "past the limit of 10,000,000,000 solves"),
    (["seed=-1"], "seed is -1"),
    (["precision=0"], "precision is 0"),
    (["recompute=[newton]"], "recompute names newton"),
    (["figure.kind=pie"], "not 'pie'"),
    (["channel=ricean"], "There is no channel named ricean. Did you mean rician?"),
    (PAIR, "grid.n_tx goes up to 16, but the channels have n_tx=2"),
    ([*PAIR, "grid.n_tx=[2]", "realizations=2"], "but the channels hold 1"),
    ([*PAIR[:2], "channel.er=[[1,nan]]"], "channel.er holds NaN"),
    ([*PAIR[:2], "channel.er=[[1,2,3]]"], "equally many transmit antennas"),
    (["cluster=local", "cluster.workers=0"], "cluster.workers is 0"),
    (["cluster=local", "cluster.address=a:1"], "a setting of cluster=remote"),
    (["cluster=remote"], "needs cluster.address"),
    (["cluster=remote", "cluster.address=tls://127.0.0.1:1"], "cluster.tls_ca_file must be given"),
    (["cluster=slurm", "cluster.walltime=43200"], 'expected "HH:MM:SS"'),
    (["cluster=slurm", "cluster.queue='a; touch b'"], "cluster.queue is 'a; touch b'"),
    (["cluster=slurm", "cluster.log_directory='$(id)'"], "without special characters"),
    (["hydra.run.dir=x"], "use output=DIR"),
    (["seed=${nothing}"], "at seed"),
    (["output=mine.py"], "which is a file"),
    (["+sweep=power"], "--multirun +sweep=antennas,power"),
]


@pytest.mark.parametrize(("overrides", "message"), CASES, ids=[" ".join(c[0]) for c in CASES])
def test_bad_input_is_named(run, overrides, message):
    assert message in run("+sweep=antennas", *overrides, status=2).err
    assert not Path("outputs").exists()


def test_a_misspelt_sweep_gets_a_suggestion(run):
    assert "Did you mean antennas?" in run("+sweep=antenas", status=2).err


def test_a_multirun_is_checked_whole_before_its_first_run(run):
    run("-m", "+sweep=power,antennas", "system.n_tx=3", status=2)
    assert not Path("outputs").exists()


def test_someone_elses_files_are_not_overwritten(run):
    Path("paper").mkdir()
    Path("paper/figure.pdf").write_text("a year's work")
    assert "figure.pdf would be overwritten" in run("sweep=power", "output=paper", status=2).err
    assert [path.read_text() for path in Path("paper").iterdir()] == ["a year's work"]


def test_a_foreign_store_is_left_alone(run):
    Path("out/results.zarr").mkdir(parents=True)
    Path("out/results.zarr/notes.txt").write_text("mine")
    assert "not the store of a sweep" in run("sweep=power", "output=out", status=2).err
    assert [path.name for path in Path("out/results.zarr").iterdir()] == ["notes.txt"]
